"""Synthetic data whose spectrum decays as a real survey's does."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtri

import fastca

STRENGTHS = np.array([1.0, 0.7, 0.5])  # of three latent normal factors, against noise of 1
CENSUS_LEVELS = [2 + q % 9 for q in range(40)]
WIDE_LEVELS = [500, 2500, 5000, *range(2, 11)]


def _cut(values: np.ndarray, deviation: float, shares: np.ndarray) -> np.ndarray:
    return np.searchsorted(deviation * ndtri(np.cumsum(shares)[:-1]), values)


def codes(n_rows: int, levels: Sequence[int], seed: int = 0, dominant: float = 0.0) -> list[np.ndarray]:
    """A column for each variable, cut at uneven quantiles. The seed changes the rows, not the population."""
    population, rows = np.random.default_rng(1234), np.random.default_rng(seed)
    factors, columns = rows.standard_normal((3, n_rows), dtype=np.float32), []
    for n_levels in levels:
        loadings = STRENGTHS * population.standard_normal(3)
        shares = population.dirichlet(np.full(n_levels, 3.0)) * (1 - dominant)
        shares[0] += dominant
        values = loadings.astype(np.float32) @ factors + rows.standard_normal(n_rows, dtype=np.float32)
        chosen = _cut(values, np.sqrt(1 + loadings @ loadings), shares)
        columns.append(chosen.astype(np.int8 if n_levels < 128 else np.int16))
    return columns


def answers(n_rows: int, levels: Sequence[int] = CENSUS_LEVELS, seed: int = 0, dominant: float = 0.0) -> pd.DataFrame:
    """A frame of categoricals."""
    columns = zip(codes(n_rows, levels, seed, dominant), levels, strict=True)
    return pd.DataFrame({f"q{q}": pd.Categorical.from_codes(own, range(n)) for q, (own, n) in enumerate(columns)})


def weights(n_rows: int) -> np.ndarray:
    return np.random.default_rng(5).lognormal(0, 0.5, n_rows)


def counts(n_rows: int = 100_000, grid: Sequence[int] = (40, 25, 20), each: int = 103) -> sparse.csr_array:
    """A sparse table. A column is a cell of a grid over the three factors, and columns are in random order."""
    random = np.random.default_rng(0)
    rows = np.repeat(np.arange(n_rows, dtype=np.int32), random.poisson(each, n_rows))
    columns = np.zeros(rows.size, dtype=np.int32)
    for strength, size in zip(STRENGTHS, grid, strict=True):
        values = strength * random.standard_normal(n_rows)[rows] + random.standard_normal(rows.size)
        columns = columns * size + _cut(values, np.hypot(1, strength), random.dirichlet(np.full(size, 6.0)))
    shuffled = random.permutation(np.prod(grid)).astype(np.int32)
    return sparse.csr_array((np.ones(rows.size), (rows, shuffled[columns])))


def survey(name: str, census: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A weighted census as real surveys have it, and the options of its fit. Clusters are runs of rows."""
    n_rows, random = len(census), np.random.default_rng(7)
    data, rows = census.assign(w=weights(n_rows)), np.arange(n_rows)
    options: dict[str, Any] = {"columns": list(census), "weights": "w"}
    if name == "households":
        return data.assign(home=rows * 2 // 5), options | {"design": fastca.Design(clusters="home")}
    if name == "schools":
        return data.assign(school=rows // 50, stratum=rows // 500), options | {
            "design": fastca.Design("stratum", "school")
        }
    if name == "500 clusters":
        return data.assign(psu=random.integers(500, size=n_rows)), options | {"design": fastca.Design(clusters="psu")}
    if name == "supplied":
        replicates = {
            f"w{r}": data["w"].to_numpy() * random.choice([0.3, 1, 1.7], n_rows, p=[0.25, 0.5, 0.25])
            for r in range(1, 81)
        }
        design = fastca.Design(replicates=list(replicates), method="sdr")
        return pd.concat([data, pd.DataFrame(replicates)], axis=1), options | {"design": design}
    if name in ("occupations", "areas"):
        levels = [500, 270] if name == "occupations" else [2400]
        more = answers(n_rows, [*CENSUS_LEVELS, *levels]).iloc[:, len(CENSUS_LEVELS) :]
        roles = {"columns": [*census, *more]} if name == "occupations" else {"within": list(more)}
        return pd.concat([data, more], axis=1), options | roles
    return data, options
