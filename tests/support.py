"""Made-up data, R's values, and comparisons."""

import json
from functools import cache
from pathlib import Path

import array_api_strict
import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy.special import ndtr

ROOT = Path(__file__).parent.parent
# For a Dask cluster that listens on the loopback alone.
LOCAL = {
    "host": "127.0.0.1",
    "protocol": "tcp",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
}
STRICT = {"backend": array_api_strict, "device": array_api_strict.Device("device1")}
ACTIVE = ["ideo", "pid7na", "religimp", "churchatd", "whiteadv", "racerare", "bornagain"]  # of the fixture `cces`
POINT_FIGURES = (
    "mass",
    "distance",
    "inertia",
    "quality",
    "total_contribution",
    "principal",
    "standard",
    "contribution",
    "cos2",
)


@cache
def r_values():
    return json.loads((ROOT / "tests/reference/r.json").read_text())


def answers(n, levels, seed=0):
    """A frame of integer codes that two latent traits drive."""
    random = np.random.default_rng(seed)
    angles = np.arange(len(levels)) * 2.0
    traits = random.standard_normal((n, 2)) @ np.array([1.5 * np.cos(angles), 1.1 * np.sin(angles)])
    values = traits + random.standard_normal(traits.shape)
    codes = (ndtr(values / values.std(axis=0)) ** 1.2 * levels).astype(int)
    return pd.DataFrame(codes, columns=[f"q{q}" for q in range(len(levels))])


def close(found, expected, tolerance=1e-9):
    assert_allclose(np.asarray(found, dtype=float), np.asarray(expected, dtype=float), rtol=tolerance, atol=tolerance)


def printed(found, expected, decimals):
    """Equal to the decimals that a paper prints."""
    assert_allclose(found, expected, rtol=0, atol=0.5001 * 10.0**-decimals)


def signs(found, expected):
    """What to multiply `found` by, since the signs of axes are arbitrary."""
    return np.sign(np.nansum(np.asarray(found) * np.asarray(expected, dtype=float), axis=0))


def close_axes(found, expected, tolerance=1e-9):
    close(found * signs(found, expected), expected, tolerance)


def same_points(found, expected, tolerance=1e-9):
    assert list(found.labels) == list(expected.labels)
    for name in POINT_FIGURES:
        close(getattr(found, name), getattr(expected, name), tolerance)


def same_fit(found, expected, tolerance=1e-9):
    for name in ("eigenvalues", "total_inertia", "explained_total", "n"):
        close(getattr(found, name), getattr(expected, name), tolerance)
    same_points(found.columns, expected.columns, tolerance)


def same_replicates(found, expected, tolerance=1e-9):
    assert list(found.replicates) == list(expected.replicates)
    close(found.eigenvalues, expected.eigenvalues, tolerance)
    close(found.columns, expected.columns, tolerance)
