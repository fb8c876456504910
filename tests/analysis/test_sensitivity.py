"""Power scaling, against fits whose priors really are changed."""

import pytest

import zoo

MODEL = zoo.get("beverton_holt")
DATA = MODEL.simulate(seed=1)


def test_plenty_of_data_outweigh_the_default_priors(example):
    table = example("beverton_holt")[1].prior_sensitivity()
    # These counts are Poisson, so the data give phi no upper limit.
    assert set(table.diagnosis.drop("phi")) == {"robust"}
    assert {"lambda", "alpha"} <= set(table.index)


def test_a_tight_prior_is_named_and_its_shift_is_that_of_a_refit(example, tmp_path):
    free = example("beverton_holt")[1].refit(observation="poisson").summary().loc["lambda"]
    centre, spread = free["mean"] + 4 * free["sd"], 2 * free["sd"]
    fit, looser = (
        MODEL.fit(DATA, observation="poisson", priors={"lambda": f"Normal({centre}, {spread * x})"}, draws=2000, seed=1)
        for x in (1, 2**0.5)
    )
    row, before, after = (x.loc["lambda"] for x in (fit.prior_sensitivity(), fit.summary(), looser.summary()))
    assert row.diagnosis == "prior and data both pull"
    assert row["shift"] == pytest.approx((after["mean"] - before["mean"]) / before["sd"], abs=0.15)
    assert "prior and data both pull" in fit.report(tmp_path / "fit.html").read_text("utf-8")
    assert zoo.load(fit.save(tmp_path / "fit.nc")).prior_sensitivity().equals(fit.prior_sensitivity())


def test_a_pair_that_never_meets_rests_on_its_prior():
    model = zoo.get("leslie_gower")
    data = model.simulate(seed=1)
    data = data[(data.focal != "a") | (data.neighbor != "b")]
    table = model.fit(data, priors={"alpha": "LogNormal(0, 1)"}, draws=2000, seed=1).prior_sensitivity()
    assert table.diagnosis["alpha[a, b]"] == "rests on the prior"


def test_an_estimate_at_a_bound_is_not_called_robust():
    tight, roomy = (
        MODEL.fit(DATA, priors={"lambda": (0, x)}, seed=1) for x in (0.9 * DATA.attrs["truth"]["lambda"], 1e4)
    )
    assert tight.prior_sensitivity().diagnosis["lambda"] == "pressed against a bound"
    assert [any("pile up" in x for x in fit.diagnostics.warnings) for fit in (tight, roomy)] == [True, False]


def test_an_approximation_is_refused():
    with pytest.raises(zoo.ZooError, match='method="nuts"'):
        MODEL.fit(DATA, method="laplace", seed=1).prior_sensitivity()
