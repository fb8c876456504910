import io
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import zoo
from zoo import plots
from zoo.analysis.reference import percent


def test_names_stay_text():
    names = {"prey": r"$\notacommand$", "predator": "_owl"}
    model = zoo.get("lotka_volterra_predator_prey")
    fit = model.fit(model.simulate(seed=1).rename(columns=names), columns=names, method="laplace", seed=1)
    for kind in fit.plot_kinds:
        fit.plot(kind).savefig(io.BytesIO(), dpi=20)
    assert " _owl" in [text.get_text() for text in fit.plot("trajectories").legends[0].texts]


def test_true_values_are_marked(example):
    figure = example("leslie_gower")[1].plot("densities", parameter="alpha")
    assert len(figure.axes) == 25
    assert [line.get_xdata()[0] for line in figure.axes[1].lines if line.get_label() == "true value"] == [1.6]


@pytest.mark.parametrize(("kind", "options"), [("phase", {}), ("fit", {"colour": "red"}), ("joint", {"x": "beta"})])
def test_mistakes(example, kind, options):
    with pytest.raises(zoo.ZooError, match="Choose from"):
        example("beverton_holt")[1].plot(kind, **options)


def test_the_region_of_coexistence_runs_to_no_overlap(example):
    ax = example("leslie_gower")[1].plot("coexistence").axes[0]
    (region,) = (x.get_paths()[0] for x in ax.collections if x.get_label() == "coexist")
    low, high = ax.get_ylim()
    assert all(region.contains_point((0.999, y)) for y in (low, 1, high))
    assert not region.contains_point((0.4, 2))


def test_a_density_ends_at_its_bounds():
    model = zoo.get("beverton_holt")
    fit = model.fit(model.simulate(seed=1), priors={"lambda": "Uniform(195, 204)"}, method="laplace", seed=1)
    for line in fit.plot("prior", parameters="lambda").axes[0].lines:
        assert line.get_xdata().min() >= 195 and line.get_xdata().max() <= 204
    prior = plt.gca().lines[0]
    np.testing.assert_allclose(prior.get_ydata(), 1 / 9, rtol=0.3)


def test_the_plane_has_the_tables_pairs_and_intervals(example):
    fit = example("leslie_gower")[1]
    table = fit.coexistence(prob=0.8).set_index(["species_a", "species_b"])
    options = {"species": ["b", "d"], "prob": 0.8}
    ax, row = fit.plot("coexistence", **options).axes[0], table.loc["b", "d"]
    assert list(ax.lines[0].get_xdata()) == [row.niche_difference_lower, row.niche_difference_upper]
    assert list(ax.lines[1].get_ydata()) == [row.fitness_ratio_lower, row.fitness_ratio_upper]
    assert ax.texts[-1].get_text() == "b / d"
    assert f"{percent(row.coexist)} for b / d" in plots.caption(fit._results, "coexistence", options)
    figure = fit.plot("coexistence", figsize=(3.3, 2.6))
    figure.draw_without_rendering()
    boxes = [Text.get_window_extent(x) for x in figure.axes[0].texts if " / " in x.get_text()]
    assert len(boxes) == 10 and all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_each_treatment_has_its_own_curve_and_scatter():
    model, options = zoo.get("beverton_holt"), {"covariates": {"lambda": "~ water + soil", "phi": "~ water"}, "seed": 1}
    options["observation"] = "negative_binomial"
    rows = pd.DataFrame(
        {"density": [0, 1, 2, 4, 8] * 40, "water": ["dry", "wet"] * 100, "soil": np.linspace(0, 2, 200)}
    )
    data = model.simulate({"lambda_slope": 0.7, "phi": 3, "phi_slope": 3}, rows, **options)
    fit = model.fit(data, method="laplace", draws=100, **options)
    ax = fit.plot(prob=0.8).axes[0]
    for i, water in enumerate(["dry", "wet"]):
        x, y = ax.lines[i].get_data()
        new = pd.DataFrame({"density": x, "water": water, "soil": 1.0})
        np.testing.assert_allclose(y, fit.predict(new, noise=False)["median"], rtol=0.01)
        band, _, dots = ax.collections[3 * i : 3 * i + 3]
        assert dots.get_label() == f"water = {water}"
        assert list(dots.get_offsets()[:, 1]) == list(data.offspring[data.water == water])
        edge, known = band.get_paths()[0].vertices, fit.predict(new[:1], prob=0.8).iloc[0]
        assert np.ptp(edge[edge[:, 0] == 0, 1]) == pytest.approx(known.upper - known.lower, rel=0.25)
    assert ax.figure.get_supxlabel() == "Curves are for soil = 1."
    with pytest.warns(zoo.ZooWarning, match="Curves are for soil = 1"):
        fit.plot(ax=plt.subplots()[1])


def test_a_caption_is_of_its_own_figure(example):
    fit = example("beverton_holt")[1]
    fit.plot("estimates", parameters="lambda")
    row = fit.summary(0.5).loc["alpha"]
    said = plots.caption(fit._results, "estimates", {"parameters": "alpha", "prob": np.float64(0.5)})
    assert said.startswith(f"alpha is {row['median']:.3g} (50% interval {row.lower:.3g} to {row.upper:.3g}).")
    assert len(plt.get_fignums()) == 1


def test_many_fits_are_drawn_by_group(example):
    good = example("beverton_holt")[1]
    bad = zoo.Fit(replace(good._results, diagnostics=replace(good.diagnostics, converged=False)))
    fits = zoo.Fits({"$north": good, "east": "No data.", "south": bad}, "site", "", 1)
    with pytest.warns(zoo.ZooWarning, match=r"figure lacks 1 group that failed \(east\).*DID NOT CONVERGE \(south\)"):
        first, second, _ = fits.plot(prob=0.8).axes
    assert [x.get_text() for x in first.get_yticklabels()] == [r"\$north", "south"]
    assert (first.get_ylabel(), second.get_xlabel()) == ("site", "alpha")
    ends = good.summary(0.8).loc["alpha", ["lower", "upper"]]
    assert second.collections[0].get_segments()[0].tolist() == [[end, 0] for end in ends]
    assert (second.lines[1].get_label(), list(second.lines[1].get_ydata())) == ("did not converge", [1])
    with pytest.raises(zoo.ZooError, match="No group was fitted"):
        zoo.Fits({"east": "No data."}, "site", "", 1).plot()


def test_a_forecast_is_drawn_as_its_table_gives_it(example):
    fit = example("exponential")[1]
    path = fit.plot("forecast", steps=20).axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(path[-20:], fit.forecast(20, noise=False)["median"])
