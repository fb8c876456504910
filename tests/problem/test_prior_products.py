"""Default priors that are for a product of parameters."""

from pathlib import Path

import numpy as np
import pytest

import zoo
from zoo.registry.loading import load_entries

REGISTRY = Path(__file__).parents[2] / "registry.toml"


@pytest.fixture(scope="module")
def model():
    return zoo.get("rosenzweig_macarthur")


@pytest.fixture(scope="module")
def counts(model):
    return model.simulate(seed=1)


def prior_draws(model, counts, **priors):
    drawn = model.prior_predictive(counts, draws=2000, seed=1, priors=priors).prior
    return {name: drawn[name].values.ravel() for name in ("a", "h", "e")}


@pytest.mark.parametrize("priors", [{}, {"a": 0.001}, {"a": "LogNormal(2, 0.1)"}])
def test_the_prior_is_on_saturation_and_on_births_whatever_the_attack_rate(model, counts, priors):
    drawn = prior_draws(model, counts, **priors)
    prey = counts.prey.mean()
    saturation = drawn["a"] * drawn["h"] * prey
    births = drawn["e"] * drawn["a"] * prey / (1 + saturation) * np.sqrt(30)
    assert np.log(saturation).mean() == pytest.approx(0.5, abs=0.1)
    assert np.log(saturation).std() == pytest.approx(1.25, abs=0.1)
    assert np.log(births).mean() == pytest.approx(1.3, abs=0.1)
    assert np.log(births).std() == pytest.approx(1.25, abs=0.1)


def test_the_users_prior_is_on_the_parameter_alone(model, counts):
    logs = np.log(prior_draws(model, counts, h="LogNormal(-1, 0.2)")["h"])
    assert logs.mean() == pytest.approx(-1, abs=0.02)
    assert logs.std() == pytest.approx(0.2, abs=0.02)


@pytest.mark.parametrize("zero", ["a", "h"])
def test_a_part_may_be_fixed_at_zero(model, counts, zero):
    drawn = prior_draws(model, counts, **{zero: 0})
    assert np.isfinite(drawn["h"]).all()
    assert np.isfinite(drawn["e"]).all()
    assert (drawn["e"] > 0).all()


@pytest.mark.parametrize(
    ("factor", "message"),
    [
        ("m", "m is not a parameter that comes before h"),
        ("b", "b is not a parameter that comes before h"),
        ("a *", "out of place"),
        ("exp(a)", "not allowed"),
        ("-a", "above zero"),
    ],
)
def test_a_broken_factor_is_named(tmp_path, factor, message):
    text = REGISTRY.read_text("utf-8").replace('prior_factor = "a"', f'prior_factor = "{factor}"', 1)
    (tmp_path / "r.toml").write_text(text, "utf-8")
    with pytest.raises(zoo.ZooError, match=rf"parameters\.h\.prior_factor.*{message}"):
        load_entries(tmp_path / "r.toml")
