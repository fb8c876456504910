"""A joint fit of treatments agrees with a fit of each."""

import numpy as np
import pandas as pd
import pytest

import zoo

pytestmark = pytest.mark.filterwarnings("ignore::zoo.ZooWarning")
QUICK = {"seed": 1, "progress": False, "adapt": False}
BY_WATER = {"lambda": "~ water", "alpha": "~ water"}


def experiment(alphas, sigmas, replicates):
    """Two plants under Ricker competition, with a matrix and a sigma for each amount of water."""
    rng = np.random.default_rng(2)
    cells = pd.MultiIndex.from_product([range(len(alphas)), [0, 1], [0, 1], [0, 4, 12] * replicates])
    water, focal, neighbor, density = cells.to_frame().to_numpy().T
    seeds = 30 * np.exp(-np.array(alphas)[water, focal, neighbor] * density) * rng.lognormal(0, np.take(sigmas, water))
    names = np.array(["a", "b"])
    columns = {"focal": names[focal], "neighbor": names[neighbor], "density": density, "seeds": seeds}
    return pd.DataFrame({"water": water, **columns})


def test_each_treatment_has_the_answers_of_its_own_fit():
    table = experiment([[[0.1, 0.05], [0.05, 0.1]], [[0.07, 0.1], [0.1, 0.07]]], [0.3, 1.1], 6)
    joint = zoo.get("ricker").fit(table, covariates=BY_WATER, **QUICK)
    assert joint.diagnostics.converged
    assert {"alpha_slope[water, a]", "alpha_pair_sd[water]", "sigma_slope[water, a]"} <= set(joint.summary().index)
    for water, rows in table.groupby("water"):
        alone = zoo.get("ricker").fit(rows.drop(columns="water"), **QUICK)
        asked = {"water": water}
        assert joint.coexistence(covariates=asked).coexist[0] == pytest.approx(alone.coexistence().coexist[0], abs=0.06)
        ours = joint.summary(covariates=asked)
        theirs = alone.summary().loc[ours.index]
        assert (abs(ours["median"] - theirs["median"]) / theirs.sd).max() < 0.25


def test_a_neighbour_can_help_in_one_treatment_and_harm_in_another():
    table = experiment([[[0.1, -0.06], [0.05, 0.1]], [[0.1, 0.06], [0.05, 0.1]]], [0.2, 0.2], 6)
    fit = zoo.get("ricker").fit(table, covariates=BY_WATER, facilitation=True, **QUICK)
    found = [fit.summary(covariates={"water": water})["median"]["alpha[a, b]"] for water in (0, 1)]
    assert found == pytest.approx([-0.06, 0.06], abs=0.02)


def test_only_a_few_treatments_are_unpooled():
    table = experiment([[[0.1, 0.05], [0.05, 0.1]]] * 3, [0.3] * 3, 1)
    model = zoo.get("ricker")
    assert model._problem(table, {"covariates": {"alpha": "~ C(water)"}}).options.pair_slopes == "unpooled"
    assert model._problem(table, {"covariates": BY_WATER}).options.pair_slopes is True
    with pytest.raises(zoo.ZooError, match="a few treatments"):
        model.check(table, covariates=BY_WATER, pair_slopes="unpooled")
