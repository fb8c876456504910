"""The sorts of model that a census calls for, from its species, its times and its shape."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from zoo.data import Roles, Table, headers, names_in, read_times
from zoo.designs.series import DESIGN
from zoo.designs.series.data import read_counts
from zoo.designs.series.steps import likely_units
from zoo.designs.series.suggesting.names import cast, states_part, uses_its_words
from zoo.designs.series.suggesting.recognition import parts_in
from zoo.designs.series.suggesting.shapes import Pattern, Shape, shape_of
from zoo.errors import listing, literal, plural
from zoo.problem import Options, is_signed
from zoo.problem.leads import Advice, Lead, broadest, overshoots
from zoo.registry import Entry, entries

_MANY_SITES, _MANY_SPECIES = 6, 3
# A cycle of more censuses than this is too slow for the last two to explain.
_SLOW = 12
_EVEN = 0.6
_GROWING: tuple[Pattern, ...] = ("lagging", "levelling")


def _is_plain(entry: Entry) -> bool:
    special = entry.harvested or entry.delayed or entry.lag_phase or entry.species.roles
    return DESIGN.name in entry.designs and not special


def _is_unregulated(entry: Entry) -> bool:
    return _is_plain(entry) and not entry.has_equilibrium


def _is_autoregression(entry: Entry) -> bool:
    return _is_plain(entry) and entry.log_linear and entry.has_equilibrium


def _has_lags(entry: Entry) -> bool:
    return any(parameter.option == "lags" for parameter in entry.parameters.values())


def _has_capacity(entry: Entry) -> bool:
    return _is_plain(entry) and entry.time == "continuous" and entry.has_equilibrium and entry.species.max == 1


def _is_generational(entry: Entry) -> bool:
    return _is_plain(entry) and entry.time == "discrete" and not entry.log_linear and entry.group != "competition"


def _one_species(shape: Shape, harvested: bool) -> list[Lead]:
    trend = Lead("the null model, without regulation", _is_unregulated)
    regulated = Lead("the usual test of whether numbers are regulated", _is_autoregression)
    capacity = Lead("in case numbers level off at a carrying capacity", _has_capacity)
    harsh = Lead("for a population that breeds once between censuses", lambda x: _is_generational(x) and overshoots(x))
    if harvested:
        return [Lead("catches beside an index of abundance can show what the stock yields", lambda x: x.harvested, 3)]
    if shape.share(*_GROWING) >= 0.5:
        curve = replace(capacity, why="numbers grow from few, and level off")
        waiting = Lead("in case growth starts only after a wait", lambda x: x.lag_phase)
        first = [curve, waiting]
        if shape.share("lagging") > shape.share("levelling"):
            first = [replace(waiting, why="numbers wait, then grow, and level off"), curve]
        bent = replace(capacity, why="a further parameter lets the data shape the curve")
        return [*first, bent, replace(harsh, suits=_is_generational)]
    if shape.share("cycling") >= 0.5:
        why = f"numbers seem to cycle, about every {shape.period:.0f} censuses"
        delay = Lead(f"{why}, as feedback after a delay can make them", lambda x: x.delayed and not x.species.roles, 2)
        lags = Lead(f"{why}, so the census before last may matter too", _has_lags, 1, {"lags": 2})
        return [*([delay, lags] if shape.period > _SLOW else [lags, delay]), harsh, capacity]
    if shape.pattern == "alternating":
        harsh = replace(harsh, why="high and low counts alternate, as after harsh crowding")
        return [harsh, regulated, replace(harsh, why="a further parameter says how harsh the crowding is"), trend]
    if shape.pattern == "short":
        return [replace(trend, why="so few censuses can show little more than a trend")]
    if shape.share("rising", "multiplying", "falling", *_GROWING) >= 0.5:
        way = "fall" if shape.share("falling") > shape.share("rising", "multiplying", *_GROWING) else "rise"
        return [replace(trend, why=f"numbers mostly {way} over the record"), regulated, capacity, harsh]
    return [replace(regulated, why="numbers go up and down, with no strong trend"), trend, harsh, capacity]


def _for_monitoring(leads: list[Lead], sites: int) -> list[Lead]:
    """Many sites are counted for the trend of their total, which needs no more than the simplest model."""
    if sites < _MANY_SITES:
        return leads
    return [Lead(f"fit.trend() then gives the trend of the total over all {sites:,} series", _is_unregulated), *leads]


def _several_species(shape: Shape, sites: int, species: int) -> list[Lead]:
    def general(entry: Entry) -> bool:
        return _is_plain(entry) and len(entry.interaction) > 1 and not entry.log_linear

    def competing(entry: Entry) -> bool:
        return _is_plain(entry) and entry.group == "competition"

    noisy = Lead("numbers go up and down, and it allows for noise and for effects of either sign", _is_autoregression)
    signed = Lead("it leaves open who harms and who helps whom", general)
    rivals = Lead("if the species compete", lambda x: competing(x) and x.time == "continuous")
    yearly = Lead("if they compete, and breed once between censuses", lambda x: competing(x) and x.time == "discrete")
    partners = Lead("if the species help each other", lambda x: _is_plain(x) and x.interaction == ("mutualism",))
    if sites >= _MANY_SITES and species >= _MANY_SPECIES:
        survey = Lead("many species were counted together at many sites", lambda x: DESIGN.name not in x.designs)
        return [survey, noisy, signed, yearly]
    if shape.share(*_GROWING, "multiplying") >= 0.5:
        rivals = replace(rivals, why="the species grow from small numbers, as in an experiment on competition")
        noisy = replace(noisy, why="it allows for noise, and for effects of either sign")
        return [rivals, signed, yearly, noisy, partners]
    return [noisy, signed, yearly, rivals, partners]


def _enemies(shape: Shape, known: Callable[[Entry], object], names: list[str]) -> list[Lead]:
    def flowing(entry: Entry) -> bool:
        return bool(known(entry)) and entry.time == "continuous" and not entry.delayed

    def noisy(entry: Entry) -> bool:
        return flowing(entry) and entry.defaults.process_noise

    own = Lead("it is made for these kinds of enemy", lambda x: known(x) and uses_its_words(x, names), 2)
    test = Lead("it assumes no mechanism, and estimates each one's effect on the other", _is_autoregression)
    simplest = Lead("the simplest model of an enemy and its prey", flowing)
    limited = Lead("in case the prey also limit themselves, and growth is noisy", noisy, 2)
    yearly = Lead(
        "if both breed once between censuses, as many insects do",
        lambda x: known(x) and x.time == "discrete" and x.defaults.process_noise,
    )
    if not shape.share("cycling"):
        limited = replace(limited, why="no regular cycle shows, and it allows for crowded prey and for chance")
        return [own, limited, test, simplest, yearly]
    why = f"an enemy and its prey seem to cycle, about every {shape.period:.0f} censuses"
    late = Lead("in case the enemy's young come only after a delay", lambda x: known(x) and x.delayed)
    return [own, replace(simplest, why=why), limited, test, late, yearly]


def _spacing(site: np.ndarray, times: np.ndarray) -> tuple[float, bool]:
    """The share of gaps that are of the usual length; and whether steps of the shortest would often have a census."""
    moments = pd.DataFrame({"site": site, "time": times}).drop_duplicates().sort_values("time")
    gaps = moments.groupby("site")["time"].diff().dropna()
    even = (abs(gaps / gaps.median() - 1) < 0.3).mean()
    steps = gaps / gaps.min()
    return float(even), bool(even >= _EVEN or (steps.mean() <= 3 and (abs(steps - steps.round()) < 0.15).all()))


def _for_uneven_times(leads: list[Lead], stepped: bool) -> list[Lead]:
    """Models in continuous time come first, and those that move in whole steps only if the times keep to some."""

    def flowing(lead: Lead) -> Lead:
        return replace(lead, suits=lambda entry: entry.time == "continuous" and lead.suits(entry))

    def stepping(lead: Lead) -> Lead:
        return replace(lead, suits=lambda entry: entry.time == "discrete" and lead.suits(entry))

    further = Lead("it too takes censuses at any times", _has_capacity)
    return [*map(flowing, leads), *(map(stepping, leads) if stepped else [further])]


def _without_list(roles: Roles) -> Roles:
    """In a wide table, the species' parts take the place of the list of abundances."""
    return {role: x for role, x in roles.items() if role != "abundance" or "species" in roles}


def _paired(roles: Roles, prey: str, predator: str) -> Roles:
    return _without_list(roles) | {"prey": prey, "predator": predator}


def advise(table: Table, roles: Roles, options: Options) -> Advice:
    entry, given = broadest(DESIGN), parts_in(options)
    species, rows, who, values = read_counts(table, entry, roles, is_signed(entry, options))
    when = read_times(table, roles["time"]).iloc[rows]
    site = table.coded(roles["series"])[0][rows] if "series" in roles else np.zeros(len(rows), int)
    values = values / table.effort(roles["effort"])[rows] if "effort" in roles else values
    kept = when.notna().to_numpy() & (site >= 0) & ~np.isnan(values)
    when, site, dated = when[kept], site[kept], when.dtype.kind in "mM"
    times = ((when - when.min()) / pd.Timedelta(days=1) if dated else when).to_numpy(float)
    shape = shape_of(
        pd.DataFrame({"population": site * len(species) + who[kept], "time": times, "value": values[kept]})
    )
    even, stepped = _spacing(site, times)
    step = next(iter(likely_units(when, site)), None)
    sites, notes, doubts = len(np.unique(site)), [], []

    def known(entry: Entry) -> dict[str, str]:
        return cast(entry, species, given)

    def adapt(entry: Entry) -> dict[str, Any]:
        own: dict[str, Any] = {}
        if parts := known(entry):
            own["columns"] = _without_list(roles) | parts
        if entry.time == "discrete" and step not in (None, 1):
            own["time_unit"] = int(step) if isinstance(step, float) and step.is_integer() else step
        elif when.dtype.kind == "M" and len(times) and np.ptp(times) > 3 * 365:
            own["time_unit"] = "year"
        return own

    if len(species) == 1:
        leads = _one_species(shape, "removals" in roles)
        if "effort" not in roles and headers.kind(name := names_in(roles["abundance"])[0]) == "catch":
            doubts.append(
                f'"{name}" follows abundance only if effort never changed. Catches alone cannot show how much can be '
                "taken: that needs a survey, or a catch per unit of effort, beside them."
            )
    elif parts := next(filter(None, map(known, entries().values())), None):
        leads = _enemies(shape, known, [*species, *given])
        if not given and not all(states_part(role, name) for role, name in parts.items()):
            doubts.append(
                f'From their names alone, the zoo took "{parts["predator"]}" to eat "{parts["prey"]}". If it is the '
                f"other way round, pass columns={literal(_paired(roles, parts['predator'], parts['prey']))}."
            )
    else:
        leads = _several_species(shape, sites, len(species))
        if len(species) == 2:
            doubts.append(
                f'Nothing shows that one eats the other, so no model of predation is listed. If "{species[1]}" eats '
                f'"{species[0]}", pass columns={literal(_paired(roles, *species))}; or swap the two.'
            )
    if sites > 1 and len(species) == 1 and "removals" not in roles and shape.share(*_GROWING) < 0.5:
        leads = _for_monitoring(leads, sites)
        notes.append(
            "For the trend of the whole population, read fit.trend() and fit.totals(). r is the typical series' rate, "
            "not the total's."
        )
    if even < _EVEN and "removals" not in roles:
        leads = _for_uneven_times(leads, stepped and step is not None)
    if len(species) > 1 and len(times) < 5 * len(species) ** 2:
        notes.append(
            f"{len(times):,} counts can say little about the {len(species) ** 2:,} effects of {len(species)} species "
            "on each other. Consider fewer species, or a trend for each."
        )
    spaced = "evenly" if even == 1 else "mostly evenly" if even >= _EVEN else "unevenly"
    seen = f"{plural(len(np.unique(times)), 'time')}, {spaced} spaced"
    seen += f", in {sites:,} series" * (sites > 1)
    seen += f", of {len(species)} species ({listing(species)})" * (len(species) > 1)
    return Advice(seen, leads, tuple(notes), adapt, tuple(doubts))
