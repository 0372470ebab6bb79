"""PyTorch, with its build for the CPU. Without the C++ kernels it runs the code that a GPU would."""

import pickle

import numpy as np
import pytest
from backends import twins
from scipy.sparse import csr_array
from support import answers, close, same_fit, same_replicates

import fastca
from fastca.backends.cpu import kernels
from fastca.backends.placement import HOST, Placement

torch = pytest.importorskip("torch")
pytestmark = pytest.mark.own_backend


@pytest.fixture
def as_a_gpu(monkeypatch):
    from fastca.backends.torch.backend import TorchBackend

    def start(self, *arguments, **options):
        made(self, *arguments, **options)
        self.is_accelerator, self.host = True, None

    made = TorchBackend.__init__
    monkeypatch.setattr(TorchBackend, "__init__", start)
    return Placement("torch", "cpu").backend()


@pytest.mark.parametrize("variant", [kernels.available()[0], "portable"])
@pytest.mark.parametrize(
    ("levels", "n_rows", "n_replicates"), [((2, 3, 7, 5, 4), 1, 1), ((2, 3, 7, 5), 17_001, 5), ((300, 3, 40), 777, 6)]
)
def test_counting_matches_the_portable_twin(variant, levels, n_rows, n_replicates):
    with kernels.forced(variant):
        backend = Placement("torch", "cpu").backend()
    assert (backend.host is None) == (variant == "portable")
    twins.check_counting(backend, levels, n_rows, n_replicates)


@pytest.mark.parametrize("check", [twins.check_groups, twins.check_thin_tables, twins.check_fixed_point])
def test_the_other_sums_match_the_portable_twin(as_a_gpu, check):
    check(as_a_gpu)


@pytest.mark.parametrize("kind", ["total", "partial", "one-step"])
@pytest.mark.parametrize("scheme", ["rao-wu", "groups"])
def test_replicates_as_on_a_gpu(as_a_gpu, kind, scheme):
    options = {"weights": 1 + np.arange(3000) % 7 / 3, "design": fastca.Design(strata=np.arange(3000) % 3)}
    fit = fastca.mca(data := answers(3000, [3, 4, 5, 3]), backend="torch", **options)
    fits = fit, fastca.mca(data, **options)
    same_replicates(*(fastca.bootstrap(each, 5, kind=kind, scheme=scheme, seed=1) for each in fits), 1e-8)


TENSORS = {
    "with gradients": lambda tensor: tensor.float().requires_grad_(),
    "bfloat16": lambda tensor: tensor.bfloat16(),
    "integers": lambda tensor: tensor.T.contiguous().T,
    "sparse": lambda tensor: tensor.to_sparse(),
    "sparse rows": lambda tensor: tensor.double().to_sparse_csr(),
}


@pytest.mark.filterwarnings("ignore:Sparse")
@pytest.mark.parametrize("kind", TENSORS)
@pytest.mark.parametrize("backend", [None, "torch", torch])
def test_tensors_of_every_kind(smoke, kind, backend):
    table = TENSORS[kind](torch.tensor(smoke.to_numpy()))
    with torch.autocast("cpu"):
        fit = fastca.ca(table, backend=backend)
    same_fit(pickle.loads(pickle.dumps(fit)), fastca.ca(csr_array(smoke) if "sparse" in kind else smoke.to_numpy()))
    assert (fit._state.placement == HOST) == (backend is None)
    scores = fit.transform(table)
    assert isinstance(scores, torch.Tensor)
    close(scores, fit.rows.principal)


def test_tensors_as_answers_weights_and_masks(attitudes):
    codes, weights = torch.tensor(attitudes.to_numpy()), torch.linspace(1, 2, 871, requires_grad=True)
    expected = fastca.mca(attitudes.to_numpy(), weights=weights.detach().numpy(), where=attitudes["A"].to_numpy() < 5)
    same_fit(fastca.mca(codes, weights=weights, where=codes[:, 0] < 5), expected)


@pytest.mark.parametrize(
    ("device", "message"),
    [("mps", "no float64"), ("meta", "cannot compute in float64"), ("cuda:99", "no device"), ("disk", "no device")],
)
def test_a_device_that_cannot_serve_is_refused_with_the_reason(smoke, device, message):
    with pytest.raises(fastca.InputError, match=message):
        fastca.ca(smoke, backend="torch", device=device)
