"""The figure of where assembly ends."""

import matplotlib.pyplot as plt
import numpy as np

from zoo.analysis import assembly as analysis
from zoo.analysis.conditions import Conditions, for_populations
from zoo.analysis.invasion.community import Rates
from zoo.analysis.reference import percent
from zoo.errors import plural
from zoo.inference.results import Results
from zoo.plots import kind
from zoo.plots.captions import series_of
from zoo.plots.sheet import canvas, note
from zoo.plots.style import BLUE, GREY, ORANGE, ink, plain

_MOST_SETS = 15


def _suits(results: Results) -> bool:
    problem = results.problem
    return not analysis.obstacle(problem) and len(problem.data.species) <= analysis.most_species(problem)


@kind(_suits, enabling=("species",))
def assembly(
    results: Results,
    species: analysis.Species = None,
    germination: Rates = None,
    seed_survival: Rates = None,
    covariates: Conditions = None,
    offspring: str | None = None,
) -> str:
    table = analysis.assembly(
        for_populations(results, offspring, covariates), species, germination, seed_survival, covariates, None
    )
    names = [name for name in results.problem.data.species if any(name in own for own in table.species)]
    possible = table.assign(most=table.end_state + table.undecided)
    possible = possible.sort_values(["most", "feasible"], ascending=False, kind="stable")
    count = len(table) if len(table) <= 8 else int(np.clip((possible.most >= 0.005).sum(), 5, _MOST_SETS))
    shown, rest, rows = possible[:count], possible[count:], np.arange(count)
    widths = [0.32 * len(names) + 0.2, 4.4]
    size = (sum(widths) + 0.7, 0.27 * count + 1.5 + 0.06 * min(max(map(len, names)), 25))
    left, right = canvas(2, size, lambda figure: figure.subplots(1, 2, width_ratios=widths))
    dot = 0.7 * plt.rcParams["font.size"]
    for y, (members, measured) in enumerate(zip(shown.species, shown.measured, strict=True)):
        places = [names.index(name) for name in members]
        left.plot(range(len(names)), [y] * len(names), "o", color="#E4E4E4", ms=0.85 * dot)
        label = None if measured else "rests on pairs that never met"
        left.plot(places, [y] * len(places), "o-", color=ink(), mfc=ink() if measured else "white", ms=dot, label=label)
    left.set_xticks(range(len(names)), [plain(name) for name in names])
    if max(map(len, names)) > 3:
        plt.setp(left.get_xticklabels(), rotation=50, ha="right", rotation_mode="anchor")
    left.set(xlim=(-0.6, len(names) - 0.4), ylim=(count - 0.4, -0.6), yticks=[])
    left.tick_params(length=0)
    left.spines[:].set_visible(False)
    right.barh(rows, shown.end_state, 0.62, color=BLUE, label="end state")
    if shown.undecided.any():
        right.barh(rows, shown.undecided, 0.62, shown.end_state, color=ORANGE, label="undecided")
    right.plot(shown.feasible, rows, "D", color=GREY, mfc="white", ms=5, clip_on=False, zorder=3, label="feasible")
    for y, share in enumerate(shown.end_state):
        text = "<0.01" if share < 0.005 else ">0.99" if share >= 0.995 else f"{share:.2f}"
        right.text(1.04, y, text, va="center", color=BLUE)
    right.set(xlim=(0, 1), xlabel="probability", ylim=left.get_ylim(), yticks=[])
    if len(rest):
        note(f"Not shown: {plural(len(rest), 'more set')}, the likeliest at {percent(rest.most.max())}.")
    best = table.loc[table.end_state.fillna(0).idxmax()]
    members = series_of(best.species, "species", 6) if len(best.species) else "no species"
    likeliest = f" The likeliest is {members}, at {percent(best.end_state)}." * bool(best.end_state > 0)
    return (
        "Each row is a set of species. Its bar is the probability that it persists and no other species can invade, "
        f"and its diamond that it has an equilibrium.{likeliest}"
    )
