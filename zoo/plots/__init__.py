"""A fit's figures, by kind. Each design lists its own among those of `catalogue.py`."""

import inspect
import weakref
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from zoo.analysis.intervals import tails
from zoo.errors import ZooError, listing, unknown
from zoo.inference.results import Results

Names = str | Sequence[str] | None
_OF_EVERY_KIND = ("ax", "figsize", "highlight")
_CHOOSERS = ("stocks", "species", "series", "parameters", "parameter", "assumption")
# The last figure's fit, kind, options and caption, so that asking for its caption does not draw it again.
_last: list[Any] = []


@dataclass(frozen=True)
class Kind:
    """A figure, and which fits it suits. With all the `enabling` options, any does.

    `draw` takes its axes from `sheet.py`, and returns the caption of what it drew. One that `refits` the model is
    drawn only when it is asked for by name.
    """

    name: str
    draw: Callable[..., str]
    suits: Callable[[Results[Any]], Any]
    enabling: tuple[str, ...]
    refits: bool = False

    @property
    def options(self) -> list[str]:
        return list(inspect.signature(self.draw).parameters)[1:]


def kind(
    suits: Callable[[Results[Any]], Any] = lambda results: True, enabling: tuple[str, ...] = (), refits: bool = False
) -> Callable[[Callable[..., str]], Kind]:
    """Make a function into the kind of figure that has its name."""
    return lambda function: Kind(function.__name__.removesuffix("_"), function, suits, enabling, refits)


def kinds(results: Results, options: Iterable[str] = ()) -> dict[str, Kind]:
    every = results.problem.design.figures.items()
    return {name: x for name, x in every if x.suits(results) or (x.enabling and set(x.enabling) <= set(options))}


def draw(results: Results, name: str, options: dict[str, Any]) -> Any:
    from zoo.plots.sheet import drawn
    from zoo.plots.style import chosen

    species, own = results.problem.data.neighbors, dict(options)
    ax, figsize, asked = (own.pop(option, None) for option in _OF_EVERY_KIND)
    marked = [species[i] for i in chosen("species", asked, species)] if asked else []
    if name not in (available := kinds(results, own)):
        raise unknown("kind of plot for this fit", name, available)
    known = available[name].options
    if "prob" in own and "prob" not in known:
        others = listing((x.name for x in available.values() if "prob" in x.options), 20)
        raise ZooError(f'The "{name}" plot draws no interval, so leave prob= out. These take it: {others}.')
    for option in own:
        if option not in known:
            raise unknown(f'option of the "{name}" plot', option, [*known, *_OF_EVERY_KIND])
    if "prob" in own:
        tails(own["prob"])
        own["prob"] = float(own["prob"])
    choosers = [option for option in known if option in _CHOOSERS]
    figure, said = drawn(lambda: available[name].draw(results, **own), ax, figsize, choosers, marked)
    _last[:] = weakref.ref(results), name, _identities(options), said
    return figure


def _identities(options: dict[str, Any]) -> dict[str, Any]:
    """Options in a form that `==` can compare. One that holds a table or axes equals nothing."""

    def simple(x: Any) -> bool:
        if isinstance(x, dict | list | tuple):
            return all(map(simple, x.values() if isinstance(x, dict) else x))
        return isinstance(x, str | int | float | None)

    return {name: repr(x) if simple(x) else object() for name, x in options.items()}


def caption(results: Results, name: str, options: dict[str, Any]) -> str:
    """What the figure that `draw` makes from these arguments shows, as plain text."""
    if not _last or _last[0]() is not results or _last[1:3] != [name, _identities(options)]:
        import matplotlib.pyplot as plt

        plt.close(draw(results, name, options | {"ax": None}))
    return str(_last[3])
