"""What one seed gives, for another platform to be compared with: python tests/platforms/same_seed.py FILE"""

import sys

import numpy as np

import fastca
from fastca.backends import cpu
from fastca.errors import collected_warnings
from fastca.inference.bootstrap_result import bootstrap_state_of
from fastca.resampling.schemes import Respondents


def results():
    """Draws and fingerprints must be the same exactly, and coordinates to rounding."""
    survey = fastca.datasets.load("wg93")[list("ABCD")]
    rows = np.arange(len(survey))
    yield "NumPy", np.array(np.__version__)
    yield "draws of rows", cpu.host().draw(Respondents(1, 20_001).prepare(np.arange(8)))
    yield "draws of clusters", cpu.host().draw_clusters(1, np.array([2, 30, 500]), np.arange(8))
    plain, table = fastca.mca(survey), fastca.ca(fastca.datasets.load("author"))
    cases = {
        "rows": (plain, {}),
        "groups": (plain, {"scheme": "groups", "n_groups": 128}),
        "one step": (fastca.mca(survey, weights=1 + rows % 7 / 8), {"kind": "one-step"}),
        "clusters": (fastca.mca(survey, design=fastca.Design(rows % 4, rows % 80)), {}),
        "counts": (fastca.mca(survey, counts=1 + rows % 3), {}),
        "cells": (table, {}),
        "poisson": (table, {"scheme": "poisson"}),
    }
    for name, (fit, options) in cases.items():
        with collected_warnings():
            boot = fastca.bootstrap(fit, 40, seed=1, progress=False, **options)
        yield f"replicates by {name}", boot.columns
        yield f"fingerprint of {name}", np.array(bootstrap_state_of(boot).run.data)
    yield "permutations", fastca.permutation_test(table, 20, seed=1).null_eigenvalues
    yield "classes", fastca.typology(plain, 5, seed=1).classes


if __name__ == "__main__":
    np.savez(sys.argv[1], **dict(results()))
