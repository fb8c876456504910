"""What every figure takes: axes, a size, a probability, and the user's settings."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pytest

import zoo
from zoo import plots
from zoo.plots.style import DRAWS


@pytest.fixture
def fit(example):
    return example("beverton_holt")[1]


def test_only_the_given_axes_are_drawn_on(fit):
    figure, (mine, other) = plt.subplots(1, 2)
    other.plot([1, 2], label="theirs")
    assert fit.plot(ax=mine, prob=0.5) is figure
    assert len(plt.get_fignums()) == 1 and not figure.texts and not figure.legends and other.get_legend() is None
    assert (mine.get_xlabel(), mine.get_ylabel()) == ("density", "offspring")
    assert [x.get_text() for x in mine.get_legend().texts] == ["50% of new data", "50% interval", "median", "data"]
    edge = mine.collections[1].get_paths()[0].vertices
    drawn = fit._results.pooled(DRAWS)["lambda"]
    assert np.unique(edge[edge[:, 0] == 0, 1]) == pytest.approx(np.quantile(drawn, [0.25, 0.75]), rel=1e-4)


def test_shared_labels_go_on_the_outer_panels(example):
    axes = plt.subplots(2, 2)[1]
    example("leslie_gower")[1].plot(species=list("abcd"), ax=axes)
    assert [bool(ax.get_xlabel()) for ax in axes.flat] == [False, False, True, True]
    assert [ax.get_ylabel() for ax in axes.flat] == ["offspring", "", "offspring", ""]


def test_a_small_figure_holds_its_words(fit):
    figure = fit.plot(figsize=(3.3, 2.6))
    figure.draw_without_rendering()
    box = figure.get_tightbbox()
    assert list(figure.get_size_inches()) == [3.3, 2.6]
    assert box.x0 >= 0 and box.y0 >= 0 and box.x1 <= 3.3 and box.y1 <= 2.6
    assert {round(x.get_fontsize()) for x in figure.axes[0].get_xticklabels()} == {7}


def test_a_crowded_figure_says_so(example):
    with pytest.warns(zoo.ZooWarning, match="too crowded.*parameters="):
        example("leslie_gower")[1].plot("estimates", figsize=(3.3, 2.6))


def test_the_users_settings_win_and_stay(fit):
    theirs = {"font.size": 6, "font.family": "serif", "axes.grid": True}
    theirs |= {"figure.figsize": (4, 3), "axes.prop_cycle": plt.cycler(color=list("rgbcmy")), "text.color": "w"}
    for settings in ({}, theirs):
        with plt.rc_context(settings):
            before = dict(plt.rcParams)
            ax = fit.plot().axes[0]
            assert {key for key, value in plt.rcParams.items() if before[key] != value} <= {"backend"}
    assert (ax.xaxis.label.get_fontsize(), ax.xaxis.label.get_fontfamily()) == (6, ["serif"])
    assert (ax.get_xticklabels()[0].get_fontsize(), ax.lines[0].get_color()) == (6, "r")
    assert list(ax.figure.get_size_inches()) == [4, 3]


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("fit", {"ax": "left"}, "takes matplotlib axes"),
        ("fit", {"figsize": 3.3}, "a width and a height"),
        ("fit", {"figsize": (800, 600)}, "in inches"),
        ("fit", {"prob": 95}, "such as 0.9"),
        ("joint", {"prob": 0.5}, "draws no interval.*take it: fit, recovery, estimates"),
        ("densities", {"ax": 1}, r"has 3 panels.*plt.subplots\(1, 3\).*with parameter="),
        ("fit", {"ax": 2}, "has 1 panel, and ax= has axes for 2"),
        ("fit", {"ax": 1, "figsize": (3, 3)}, "not both"),
    ],
)
def test_mistakes_leave_no_figure(fit, kind, options, message):
    if isinstance(options.get("ax"), int):
        options = options | {"ax": plt.subplots(options["ax"])[1]}
    before = plt.get_fignums()
    with pytest.raises(zoo.ZooError, match=message):
        fit.plot(kind, **options)
    assert plt.get_fignums() == before


@pytest.mark.slow
@pytest.mark.parametrize("name", ["leslie_gower", "lotka_volterra_predator_prey", "schaefer", "holling_2", "gjam_time"])
def test_every_kind_takes_axes_and_has_a_caption(example, name):
    fit = example(name)[1]
    for kind, own in plots.kinds(fit._results).items():
        if own.refits:
            continue
        options = {"prob": 0.77} if "prob" in own.options else {}
        figure = fit.plot(kind, **options)
        said = plots.caption(fit._results, kind, options)
        assert figure.get_figheight() <= 1.201 * figure.get_figwidth() and not figure.get_supylabel(), kind
        assert len(said) < 420 and not re.search(r"np\.|\bnan\b", said), said
        assert not options or ("77%" in said and "90% interval" not in said), said
        count = sum(ax.get_label() != "<colorbar>" for ax in figure.axes)
        theirs = plt.figure(figsize=(12, 12))
        axes = [theirs.add_subplot(6, 6, i + 1) for i in range(count)]
        assert fit.plot(kind, ax=axes, **options) is theirs and all(ax.has_data() or ax.texts for ax in axes), kind
        assert len(plt.get_fignums()) == 2
        plt.close("all")
