"""A path that meets an impossible value is rejected as it should be. One that is lost in a funnel is a fault."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import zoo
from zoo.builders.blueprint import Blueprint, Pace
from zoo.designs.focal import builder as focal
from zoo.inference import sampler
from zoo.inference.clock import Clock
from zoo.inference.convergence import MAX_BLOCKED, MAX_DIVERGENT
from zoo.inference.density import Density


def chains_of(logp, size, door):
    with pm.Model() as model:
        blueprint = Blueprint(None, model)
        x = blueprint.standard(pm.Flat, "x", size, latent=False)
        pm.Potential("shape", logp(x))
    density = Density(blueprint)
    settings = {"draws": 1000, "tune": 300, "chains": 2, "target_accept": 0.8, "seed": 1, "clock": Clock()}
    chains = sampler.sample(density, lambda rng: rng.uniform(-0.1, 0.1, size), **settings)
    assert bool(density.notes) == (door == "public")
    return chains


@pytest.fixture(params=["private", "public"])
def door(request, monkeypatch):
    if request.param == "public":
        monkeypatch.delattr("nutpie.compile_pymc.CompiledPyMCModel")
    return request.param


def test_a_wall_blocks_paths_and_hides_nothing(door):
    chains = chains_of(lambda x: pt.switch(x[0] < 1, -0.5 * x[0] ** 2, -np.inf), 1, door)
    assert chains.blocked.mean() > 0.05
    np.testing.assert_array_equal(chains.blocked, chains.stats["diverging"])
    truth = stats.truncnorm(-np.inf, 1)
    assert [chains.points.mean(), chains.points.std()] == pytest.approx([truth.mean(), truth.std()], abs=0.1)


def test_the_brink_of_a_wall_blocks_them_too(door, monkeypatch):
    """The slope grows without bound toward the wall, so some paths diverge at a point that is still possible."""

    def gamma(x):
        return 0.5 * pt.log(1 - x[0]) + x[0]

    chains = chains_of(gamma, 1, door)
    monkeypatch.setattr(sampler, "BRINK", 0)
    onto_the_wall = chains_of(gamma, 1, door).blocked
    assert (onto_the_wall <= chains.blocked).all() and (chains.blocked <= chains.stats["diverging"]).all()
    assert onto_the_wall.sum() < chains.blocked.sum()


def test_a_funnel_blocks_none(door):
    chains = chains_of(lambda x: -(x[0] ** 2) / 18 - x[0] - 0.5 * (x[1:] ** 2).sum() * pt.exp(-x[0]), 3, door)
    assert chains.stats["diverging"].sum() >= 5
    assert not chains.blocked.any()


@pytest.fixture
def walled(example, monkeypatch):
    """A fit whose growth is negative once lambda lies so many standard deviations above its usual estimate."""
    (data, usual), expected = example("beverton_holt"), focal.expected_offspring

    def fitted(deviations):
        wall = usual.summary()["mean"]["lambda"] + deviations * usual.summary().sd["lambda"]

        def offspring(entry, values, *rest):
            return pt.switch(values["lambda"] < wall, expected(entry, values, *rest), -1)

        monkeypatch.setattr(focal, "expected_offspring", offspring)
        return zoo.get("beverton_holt").fit(data, seed=1, progress=False)

    return fitted


def test_a_few_blocked_paths_are_counted_and_need_no_remedy(walled):
    fit = walled(2.5)
    assert MAX_DIVERGENT < fit.diagnostics.divergences / (4 * fit.options["draws"]) < MAX_BLOCKED
    assert fit.diagnostics.converged and fit.options["target_accept"] == Pace.acceptance


def test_many_blocked_paths_deny_convergence(walled):
    fit = walled(-1)
    said = " ".join(fit.diagnostics.warnings)
    assert not fit.diagnostics.converged
    assert "paths ran into values at which the model fails" in said and "diverged" not in said
