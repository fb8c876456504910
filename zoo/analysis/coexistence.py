"""The outcome of each pair of species, from whether each can invade the other."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from zoo.analysis.conditions import Conditions, among, parameters_at, warn_of_structure
from zoo.analysis.intervals import MOST_DRAWS, interval
from zoo.errors import ZooError, warn
from zoo.growth.functions import growth
from zoo.inference.results import Results
from zoo.problem import Draws, Problem
from zoo.registry import Entry

Rates: TypeAlias = float | str | Mapping[str, float] | pd.Series | None
OUTCOMES = ("coexist", "a_wins", "b_wins", "priority", "neither", "unbounded")
_SETTLING, _AVERAGED = 500, 2000


@dataclass(frozen=True)
class Community:
    """Species whose numbers are seeds, of which the share `germination` compete each year."""

    entry: Entry
    parameters: Draws
    germination: np.ndarray
    survival: np.ndarray

    def part(self, species: list[int], draws: Any = slice(None)) -> "Community":
        parameters = {name: x[draws] for name, x in among(self.parameters, species).items()}
        return Community(self.entry, parameters, self.germination[species], self.survival[species])

    def rate(self, n: np.ndarray) -> np.ndarray:
        """Log growth per head."""
        value = growth(self.entry, n * self.germination, self.parameters)
        if self.entry.time == "continuous":
            return value
        return np.log(np.maximum(self.survival * (1 - self.germination) + self.germination * value, 0))


@dataclass(frozen=True)
class Pair:
    """For each draw: the outcome's place in `OUTCOMES` (-1 if unknown), and what lies behind it."""

    a: int
    b: int
    outcome: np.ndarray
    invasion: np.ndarray
    overlap: np.ndarray
    fitness_ratio: np.ndarray


def _resident(alone: Community, typical: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """A species' own equilibrium (0 if it cannot persist, inf if nothing limits it), and if it overshoots."""
    low, high = (np.full((count, 1), np.log(typical) + reach) for reach in (-40.0, 40.0))
    viable, unlimited = (alone.rate(np.zeros((count, 1))) > 0)[:, 0], np.ones(count, bool)
    for _ in range(55):
        middle = (low + high) / 2
        rate = alone.rate(np.exp(middle))
        low, high = np.where(rate > 0, middle, low), np.where(rate > 0, high, middle)
        unlimited &= rate[:, 0] > 0
    here, beyond = alone.rate(np.exp(low))[:, 0], alone.rate(np.exp(low + 1e-6))[:, 0]
    # Facilitation can bring growth to a pole, where it changes sign without passing through zero.
    unlimited |= here > 1e-6
    n = np.where(viable, np.where(unlimited, np.inf, np.exp(low[:, 0])), 0)
    return n, viable & ~unlimited & (alone.entry.time == "discrete") & ((beyond - here) / 1e-6 < -2)


def _cycling_invasion(community: Community, resident: int, start: np.ndarray) -> np.ndarray:
    """Every species' mean log growth when rare, along the resident's cycle. NaN if the resident crashes."""
    n = np.zeros((len(start), len(community.germination)))
    n[:, resident], total = 0.99 * start, np.zeros(n.shape)
    for step in range(_SETTLING + _AVERAGED):
        rate = community.rate(n)
        n[:, resident] *= np.exp(rate[:, resident])
        total += rate if step >= _SETTLING else 0
    return np.where(n[:, [resident]] > 0, total / _AVERAGED, np.nan)


def mutual_invasion(community: Community, typical: np.ndarray) -> Iterator[Pair]:
    alpha = community.parameters[str(community.entry.interaction_parameter)]
    count, width = alpha.shape[:2]
    alone, cycles = zip(*(_resident(community.part([i]), typical[i], count) for i in range(width)), strict=True)
    everyone = list(range(width))
    cycling = [
        _cycling_invasion(community.part(everyone, cycles[i]), i, alone[i][cycles[i]]) if cycles[i].any() else None
        for i in everyone
    ]
    for a, b in itertools.combinations(everyone, 2):
        two, invasion = community.part([a, b]), np.empty((count, 2))
        for side, (invader, resident) in enumerate([(a, b), (b, a)]):
            n = np.zeros((count, 2))
            n[:, 1 - side] = alone[resident]
            invasion[:, side] = two.rate(n)[:, side]
            if (along := cycling[resident]) is not None:
                invasion[cycles[resident], side] = along[:, invader]
        (aa, ab), (ba, bb) = np.moveaxis(alpha[:, [a, b]][:, :, [a, b]], 0, 2)
        (a_in, b_in), (a_lives, b_lives) = (invasion > 0).T, (alone[a] > 0, alone[b] > 0)
        runaway = a_in & b_in & (ab * aa < 0) & (ba * bb < 0) & (ab * ba >= aa * bb)
        # Help so strong that it passes the growth function's pole is as unbounded as help can be.
        past_pole = (np.isneginf(invasion) & np.stack([ab * aa < 0, ba * bb < 0], axis=1)).any(axis=1)
        unbounded = np.isinf(alone[a] + alone[b]) | np.isnan(invasion).any(axis=1) | runaway | past_pole
        conditions = {
            -1: np.isnan(aa + ab + ba + bb),
            5: unbounded,
            4: ~a_lives & ~b_lives,
            0: a_in & b_in,
            1: a_lives & ~b_in & (a_in | ~b_lives),
            2: b_lives & ~a_in & (b_in | ~a_lives),
        }
        outcome = np.select(list(conditions.values()), list(conditions), 3)
        # The crowding at which each species just replaces itself.
        tolerated = [alpha[:, i, i] * alone[i] * community.germination[i] for i in (a, b)]
        compete = (ab * aa > 0) & (ba * bb > 0) & community.entry.has_crowding_index
        ratio = tolerated[0] / tolerated[1] * np.sqrt(ba * bb / (ab * aa))
        overlap = np.where(compete, np.sqrt(ab * ba / (aa * bb)), np.nan)
        yield Pair(a, b, outcome, invasion, overlap, np.where(compete & a_lives & b_lives & ~unbounded, ratio, np.nan))


def can_invade(problem: Problem) -> bool:
    """Whether one coefficient gives the strength of each pair, in a community that nothing enters from outside."""
    closed = problem.design.closed and not problem.options.immigration
    return closed and problem.entry.interaction_parameter is not None


def pairs(
    results: Results, germination: Rates = None, survival: Rates = None, conditions: Conditions = None
) -> list[Pair]:
    problem, entry = results.problem, results.problem.entry
    width = len(problem.data.species)
    if width < 2:
        raise ZooError("Coexistence needs at least two focal species, and this fit has one. See equilibrium().")
    if not can_invade(problem):
        raise ZooError(
            f"Mutual invasion does not describe {entry.name}{' with immigration' * problem.options.immigration}. "
            "Use equilibrium() for feasibility and stability."
            + " If it is competition, give its matrix of coefficients interaction = true."
            * entry.is_users
        )
    seed_bank = np.ones(width), np.zeros(width)
    if germination is not None or survival is not None:
        if germination is None or survival is None:
            raise ZooError("A seed bank needs both germination= and seed_survival=. Give the other too.")
        seed_bank = problem.design.seed_bank(problem, germination, survival)
    community = Community(entry, parameters_at(problem, results.pooled(MOST_DRAWS), conditions), *seed_bank)
    warn_of_structure(problem)
    with np.errstate(all="ignore"):
        return list(mutual_invasion(community, problem.scales.abundance))


def coexistence(
    results: Results, germination: Rates, survival: Rates, conditions: Conditions, prob: float
) -> pd.DataFrame:
    data, rows = results.problem.data, []
    meets = data.meets
    for pair in pairs(results, germination, survival, conditions):
        row: dict[str, Any] = {"species_a": data.species[pair.a], "species_b": data.species[pair.b]}
        known = pair.outcome >= 0
        row |= {name: (pair.outcome == i).mean() if known.all() else np.nan for i, name in enumerate(OUTCOMES)}
        for name, draws in {"niche_difference": 1 - pair.overlap, "fitness_ratio": pair.fitness_ratio}.items():
            row |= {f"{name}_{key}".removesuffix("_median"): float(x) for key, x in interval(draws, prob).items()}
        row["invasion_growth_rate_a"], row["invasion_growth_rate_b"] = np.median(pair.invasion, axis=0)
        row["measured"] = bool(meets[np.ix_([pair.a, pair.b], [pair.a, pair.b])].all())
        rows.append(row)
    table = pd.DataFrame(rows)
    if not table.measured.all():
        warn(
            f"For {(~table.measured).sum():,} of {len(table):,} pairs, the data lack at least one of the four "
            "coefficients. Report only the rows where measured is True as findings."
        )
    return table
