"""Every row of docs/other-packages.md, on caith and farms."""

import numpy as np
import prince
import pytest
from support import close, close_axes, r_values

import fastca
from fastca.datasets import load


@pytest.fixture
def caith():
    return fastca.ca(load("caith"))


@pytest.fixture
def farms():
    return fastca.mca(load("farms"), method="indicator")


def test_r_ca(caith):
    expected = r_values()["ca"]["caith"]
    close(caith.spectrum, expected["inertias"])
    close_axes(caith.rows.standard, np.array(expected["rows"]["standard"])[:, :2])
    fit, expected = fastca.mca(load("farms")), r_values()["mjca"]["farms"]
    close(np.sqrt(fit.eigenvalues), expected["sv"])
    close_axes(fit.columns.standard, expected["standard"])
    close_axes(fit.columns.principal, expected["principal"])
    close_axes(fit.rows.principal, expected["rows"])


def test_mass_corresp(caith):
    expected = r_values()["mass"]["corresp"]
    close(np.sqrt(caith.eigenvalues), expected["cor"])
    close_axes(caith.rows.standard, expected["rscore"])
    close_axes(caith.columns.standard, expected["cscore"])


def test_mass_mca(farms):
    expected, n, q = r_values()["mass"]["mca"], 20, 4
    close(np.sqrt(farms.eigenvalues), expected["d"])
    close_axes(farms.rows.principal / (q * np.sqrt(n)), expected["rs"])
    close_axes(farms.columns.standard / (q * np.sqrt(n)), expected["cs"])
    close_axes(farms.rows.principal / (q * np.sqrt(n) * farms.eigenvalues), expected["fs"])


@pytest.mark.parametrize("name", ["caith", "farms"])
def test_factominer(name, request):
    fit, expected = request.getfixturevalue(name), r_values()["factominer"][name]
    close(fit.eigenvalues, expected["inertias"][:2])
    close_axes(fit.rows.principal, expected["rows"])
    close_axes(fit.columns.principal, expected["columns"])


@pytest.mark.parametrize(("name", "estimator"), [("caith", prince.CA), ("farms", prince.MCA)])
def test_prince(name, estimator, request):
    fit, data = request.getfixturevalue(name), load(name)
    other = estimator(n_components=2, engine="scipy").fit(data)
    close(fit.eigenvalues, other.eigenvalues_)
    close(100 * fit.explained, other.percentage_of_variance_)
    close_axes(fit.rows.principal, other.row_coordinates(data).to_numpy())
    close_axes(fit.columns.principal, other.column_coordinates(data).to_numpy())
    close(fit.columns.contribution, other.column_contributions_)
