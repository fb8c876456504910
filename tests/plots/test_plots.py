import io

import matplotlib.pyplot as plt
import pytest

import zoo


def test_names_stay_text():
    names = {"prey": r"$\notacommand$", "predator": "_owl"}
    model = zoo.get("lotka_volterra_predator_prey")
    fit = model.fit(model.simulate(seed=1).rename(columns=names), columns=names, method="laplace", seed=1)
    for kind in fit.plot_kinds:
        fit.plot(kind).savefig(io.BytesIO(), dpi=20)
    assert " _owl" in [text.get_text() for text in fit.plot("trajectories").legends[0].texts]
    plt.close("all")


def test_true_values_are_marked(example):
    figure = example("leslie_gower")[1].plot("densities", parameter="alpha")
    assert len(figure.axes) == 25
    assert [line.get_xdata()[0] for line in figure.axes[1].lines if line.get_label() == "true value"] == [1.6]
    plt.close("all")


def test_the_users_style_is_left_alone(example):
    before = dict(plt.rcParams)
    plt.close(example("beverton_holt")[1].plot())
    assert {key for key, value in plt.rcParams.items() if before[key] != value} <= {"backend"}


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
