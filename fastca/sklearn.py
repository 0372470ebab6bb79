"""scikit-learn transformers over `fastca.ca` and `fastca.mca`."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

import fastca
from fastca.analysis.multiple.fit import survey_state_of
from fastca.backends.matrices import rows_scaled
from fastca.backends.placement import BackendChoice, DeviceChoice, home_of, in_library_of, to_host
from fastca.coding.codebook import Codebook
from fastca.coding.recodings import Recoding
from fastca.errors import not_installed
from fastca.hints import Labels, Microdata, MissingCodes, Names, TwoWayTable
from fastca.readers.frames import by_position, library_of
from fastca.readers.matching import check_aligned, index_of

try:
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
    from sklearn.utils.validation import _check_sample_weight, check_is_fitted, check_non_negative, validate_data
except ImportError:
    raise ImportError(str(not_installed("fastca.sklearn", "scikit-learn", "sklearn"))) from None

__all__ = ["CA", "MCA"]


def _weights(sample_weight: Any, X: Any, checked: Any) -> np.ndarray | None:
    if sample_weight is None:
        return None
    check_aligned("sample_weight", index_of(sample_weight), index_of(X))
    return _check_sample_weight(to_host(sample_weight), checked, ensure_non_negative=True)


def _for_sklearn(X: Any) -> Any:
    """scikit-learn checks arrays on the host, and CuPy's refuse to be copied there implicitly."""
    return to_host(X) if home_of(X).name == "cupy" else X


def _as_given(X: Any, result: np.ndarray) -> Any:
    return in_library_of(X, result) if home_of(X).name == "cupy" else result


def _with_missing_kept(X: Any) -> Any:
    """scikit-learn would drop an array's mask, and turn NaN in a list of text into "nan"."""
    if np.ma.isMaskedArray(X):
        return np.where(np.ma.getmaskarray(X), np.array(None), np.ma.getdata(X).astype(object))
    return np.array(X, dtype=object) if type(X) in (list, tuple) and np.asarray(X).dtype.kind in "US" else X


class _Transformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    def _keep(self, result: fastca.Fit) -> Self:
        self.result_ = result
        self.n_components_ = result.n_components
        self.n_iter_ = max(1, result.n_iter)
        self.eigenvalues_ = result.eigenvalues
        self.explained_inertia_ratio_ = result.explained
        return self

    def _options(self, X: Any) -> dict[str, Any]:
        """A CuPy array is analysed on its own device, unless the parameters say otherwise."""
        options = self.get_params()
        if options["backend"] is None and (home := home_of(X)).name == "cupy":
            options["backend"], options["device"] = home.overridden(None, options["device"])
        return options

    def _as_array(self, X: Any, fitting: bool, **options: Any) -> Any:
        least = 2 if fitting else 1
        return validate_data(
            self, _for_sklearn(X), reset=fitting, ensure_min_samples=least, ensure_min_features=least, **options
        )

    @property
    def _n_features_out(self) -> int:
        return self.n_components_


class CA(_Transformer):
    """A transformer to the principal coordinates of the rows of a table.

    Parameters
    ----------
    n_components : int or None, default 2
        The number of axes to keep. None keeps all.
    solver : {"auto", "dense", "iterative"}, default "auto"
        As in `fastca.ca`.
    backend, device : optional
        Where to compute, as in `fastca.ca`.

    Attributes
    ----------
    result_ : CAFit
        The fit, with all its figures and maps.
    n_components_ : int
        The number of axes that were found.
    n_iter_ : int
        The steps that the solver took.
    eigenvalues_ : ndarray of shape (`n_components_`,)
        The principal inertias.
    explained_inertia_ratio_ : ndarray of shape (`n_components_`,)
        Their shares of the total.
    """

    def __init__(
        self,
        n_components: int | None = 2,
        *,
        solver: str = "auto",
        backend: BackendChoice = None,
        device: DeviceChoice = None,
    ) -> None:
        self.n_components = n_components
        self.solver = solver
        self.backend = backend
        self.device = device

    def _checked(self, X: Any, fitting: bool) -> Any:
        X = self._as_array(X, fitting, accept_sparse="csr", dtype=float)
        check_non_negative(X, "CA")
        return X

    def fit(self, X: TwoWayTable, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Find the axes.

        Parameters
        ----------
        X : array, sparse matrix or frame of shape (rows, columns)
            Values that are not negative.
        y : None
            Ignored.
        sample_weight : array of shape (rows,), optional
            What to multiply each row by.

        Returns
        -------
        CA
            This estimator.
        """
        table = self._checked(X, fitting=True)
        labels = getattr(X, "index", None) if library_of(X) == "pandas" else None
        if (weights := _weights(sample_weight, X, table)) is not None:
            table = rows_scaled(table, weights)[weights > 0]
            labels = None if labels is None else labels[weights > 0]
        if hasattr(self, "feature_names_in_") and isinstance(table, np.ndarray):
            import pandas as pd

            table = pd.DataFrame(table, labels, self.feature_names_in_)
        return self._keep(fastca.ca(table, **self._options(X)))

    def transform(self, X: TwoWayTable) -> np.ndarray:
        """Place rows on the axes. A row of zeros has no profile, and is put at the origin.

        Parameters
        ----------
        X : array, sparse matrix or frame of shape (rows, columns)
            Values that are not negative.

        Returns
        -------
        array of shape (rows, `n_components_`)
            Their principal coordinates.
        """
        check_is_fitted(self)
        return _as_given(X, np.nan_to_num(self.result_.transform(self._checked(X, fitting=False))))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.positive_only = True
        return tags


class MCA(_Transformer):
    """A transformer to the principal coordinates of respondents.

    Parameters
    ----------
    n_components : int or None, default 2
        The number of axes to keep. None keeps all.
    method : {"adjusted", "indicator", "burt", "jca"}, default "adjusted"
        As in `fastca.mca`.
    missing : {"category", "exclude", "drop", "pairwise"}, default "category"
        The treatment of missing answers, as in `fastca.mca`.
    missing_codes : list or mapping, optional
        Codes or labels that mean missing, such as ``[-9, 99]``, or a mapping from variables to their own.
    subset, exclude : label or list of labels, optional
        Categories to keep or to leave out.
    recode : mapping, optional
        From variables to recodings, as in `fastca.mca`.
    categorical : name or list of names, optional
        Variables to accept although they look like identifiers, dates or measurements.
    unknown : {"ignore", "error"}, default "ignore"
        What `transform` does with a new level. It is ignored by default, since a fold may lack a rare one.
    solver : {"auto", "dense", "iterative"}, default "auto"
        As in `fastca.mca`.
    max_iter : int, default 1000
        The most steps of JCA or of the iterative solver.
    tol : float, default 1e-10
        The residual at which they stop, relative to the first eigenvalue.
    backend, device : optional
        Where to compute, as in `fastca.mca`.
    codebook : mapping or path, optional
        Labels for the codes, as in `fastca.mca`.

    Attributes
    ----------
    result_ : MCAFit
        The fit, with all its figures and maps.
    n_components_ : int
        The number of axes that were found.
    n_iter_ : int
        The steps that the solver took.
    eigenvalues_ : ndarray of shape (`n_components_`,)
        The principal inertias.
    explained_inertia_ratio_ : ndarray of shape (`n_components_`,)
        Their shares of the total.

    Examples
    --------
    >>> from fastca.sklearn import MCA
    >>> MCA(3).fit_transform(fastca.datasets.load("wg93")).shape
    (871, 3)
    """

    codebook: Codebook | None = None  # for an estimator that was pickled before it had this parameter

    def __init__(
        self,
        n_components: int | None = 2,
        *,
        method: str = "adjusted",
        missing: str = "category",
        missing_codes: MissingCodes | None = None,
        subset: Labels | None = None,
        exclude: Labels | None = None,
        recode: Mapping[Any, Recoding] | None = None,
        categorical: Names | None = None,
        unknown: str = "ignore",
        solver: str = "auto",
        max_iter: int = 1000,
        tol: float = 1e-10,
        backend: BackendChoice = None,
        device: DeviceChoice = None,
        codebook: Codebook | None = None,
    ) -> None:
        self.n_components = n_components
        self.method = method
        self.missing = missing
        self.missing_codes = missing_codes
        self.subset = subset
        self.exclude = exclude
        self.recode = recode
        self.categorical = categorical
        self.unknown = unknown
        self.solver = solver
        self.max_iter = max_iter
        self.tol = tol
        self.codebook = codebook
        self.backend = backend
        self.device = device

    def _checked(self, X: Any, fitting: bool) -> Any:
        """A frame stays a frame, with its categories. Without feature names, columns go by position."""
        if library_of(X):
            X = validate_data(self, X, reset=fitting, skip_check_array=True)
            has_names = all(isinstance(name, str) for name in getattr(X, "column_names", X.columns))
            if fitting or (has_names and hasattr(self, "feature_names_in_")):
                return X
            return dict(zip(self._columns, by_position(X), strict=True))
        X = self._as_array(_with_missing_kept(X), fitting, dtype=None, ensure_all_finite=False)
        return X if fitting else dict(zip(self._columns, X.T, strict=True))

    def fit(self, X: Microdata, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Find the axes.

        Parameters
        ----------
        X : frame or array of shape (rows, variables)
            The answers.
        y : None
            Ignored.
        sample_weight : array of shape (rows,), optional
            Sampling weights.

        Returns
        -------
        MCA
            This estimator.
        """
        X, options = self._checked(X, fitting=True), self._options(X)
        del options["unknown"]
        result = fastca.mca(X, weights=_weights(sample_weight, X, X), **options)
        self._columns = survey_state_of(result).model.spec.active
        return self._keep(result)

    def transform(self, X: Microdata) -> np.ndarray:
        """Place rows on the axes.

        Parameters
        ----------
        X : frame or array of shape (rows, variables)
            The answers.

        Returns
        -------
        array of shape (rows, `n_components_`)
            Their principal coordinates.
        """
        check_is_fitted(self)
        return _as_given(X, self.result_.transform(self._checked(X, fitting=False), unknown=self.unknown))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = tags.input_tags.string = tags.input_tags.allow_nan = True
        return tags
