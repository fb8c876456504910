"""The density of process noise that comes in runs, or is shared between species or series."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from zoo.builders.blueprint import Blueprint, constant, scatter
from zoo.designs.series.data import SeriesData
from zoo.designs.series.noise import moments, pair_places, shared_by
from zoo.problem.description import LKJ_SHAPE
from zoo.registry.distributions import Prior

# Roughly what one count says about a common shock. A pilot run learns the rest.
_PER_COUNT = 25.0


def _lkj(blueprint: Blueprint[SeriesData], width: int) -> Any:
    """A correlation matrix from its partial correlations (Lewandowski, Kurowicka & Joe 2009)."""
    left, columns = constant(np.ones(width)), []
    for j in range(width):
        parts = []
        if below := width - 1 - j:
            shape = LKJ_SHAPE + (below - 1) / 2
            share = blueprint.vector(
                f"partial_{j + 1}",
                Prior("Beta", (shape, shape)),
                (0, 1),
                np.full(below, 0.5),
                parameter="species_correlation",
            )
            parts = [(np.arange(j + 1, width), 2 * share - 1)]
        partial = scatter(parts, (width,), 1.0 * (np.arange(width) == j))
        columns.append(partial * pt.sqrt(left))
        left = left * (1 - (partial * constant(1.0 * (np.arange(width) > j))) ** 2)
    root = pt.stack(columns, axis=1)
    return pt.dot(root, root.T)


def _species_matrix(blueprint: Blueprint[SeriesData]) -> Any:
    """The correlations between species, or None where they have none."""
    problem = blueprint.problem
    if not shared_by(problem.options, "species"):
        return None
    quantity, width = problem.quantities["species_correlation"], len(problem.data.species)
    above, below = pair_places(width)
    pairs = blueprint.declare(quantity) if quantity.given.any() else _lkj(blueprint, width).ravel()[constant(above)]
    blueprint.keep(quantity.name, pairs, quantity.dims)
    return scatter([(above, pairs), (below, pairs)], (width, width), 1.0)


def _apart_by_species(shocks: Any, later: np.ndarray, matrix: Any) -> tuple[Any, Any]:
    parts, volume, width = [], 0.0, later.shape[1]
    for kind in np.unique(later[later.any(axis=1)], axis=0):
        own, nodes = np.flatnonzero(kind), np.flatnonzero((later == kind).all(axis=1))
        root = pt.linalg.cholesky(matrix[own][:, own])
        inverse = pt.linalg.solve_triangular(root, constant(np.eye(len(own))), lower=True)
        parts.append(((nodes[:, None] * width + own).ravel(), pt.dot(shocks[nodes][:, own], inverse.T).ravel()))
        volume += float(len(nodes)) * pt.log(pt.diagonal(root)).sum()
    return scatter(parts, later.shape, 0.0), volume


@dataclass(frozen=True)
class Noise:
    """The noise at the cells that are `later` than a start. Each part is None where the options leave it out.

    Series share the standard shocks `common`, and have the correlation `share`. Given those they are independent.
    """

    data: SeriesData
    later: np.ndarray
    rho: Any
    matrix: Any
    share: Any
    common: Any

    def foreseen(self) -> tuple[Any, Any]:
        """For coordinates: the part of each standard shock that the common ones make, and the new part's variance."""
        new = constant(np.ones(self.later.shape)) if self.rho is None else 1 - self._memory() ** 2
        if self.share is None:
            return 0.0, new
        mean = self.common if self.matrix is None else pt.dot(self.common, pt.linalg.cholesky(self.matrix).T)
        mean = mean * constant(1.0 * self.later)
        if self.rho is not None:
            mean = _recurrence(self.data, self._memory(), mean * pt.sqrt(new))
        return mean, new * (1 - self.share)

    def _carried(self) -> Any:
        """The share of the last move that each move repeats."""
        durations = np.where(self.data.age > 0, self.data.durations, 1)
        return self._memory() * constant(np.sqrt(durations / np.roll(durations, 1))[:, None])

    def remembering(self, lines: Any) -> Any:
        """Lines, (node, species, span), with a second lag, through which each state repeats part of its last move."""
        if self.rho is None:
            return lines
        width, carried, before = self.later.shape[1], self._carried()[..., None], lines[np.arange(len(self.later)) - 1]
        now = lines[..., :width] + carried * constant(np.eye(width))
        return pt.concatenate(
            [now, -carried * before[..., :width], lines[..., width:] - carried * before[..., width:]], 2
        )

    def with_last_moves(self, pulls: Any) -> Any:
        """The pulls of those lines, for a stepper whose predictions know nothing of the last moves."""
        if self.rho is None:
            return pulls
        width = self.later.shape[1]
        on_moves = (pulls[..., :width] * constant(np.tri(width).T) - constant(np.eye(width))) * self._carried()[:, None]
        return pt.concatenate([pulls[..., :-1], on_moves, pulls[..., -1:]], axis=2)

    def _memory(self) -> Any:
        return self.rho * constant(1.0 * self.later * (self.data.age > 1)[:, None])

    def mixed(self, z: Any, counted: np.ndarray) -> tuple[Any, Any]:
        """Coordinates that take on the species' correlations at the nodes without counts; and the log Jacobian."""
        if self.matrix is None or not (gaps := (self.later & ~counted).all(axis=1)).any():
            return z, 0.0
        root = pt.linalg.cholesky(self.matrix)
        return pt.switch(gaps[:, None], pt.dot(z, root.T), z), float(gaps.sum()) * pt.log(pt.diagonal(root)).sum()

    def log_density(self, shocks: Any) -> Any:
        """Of standard `shocks`, (node, species), without its constant."""
        volume = 0.0
        if self.rho is not None:
            memory = self._memory()
            shocks = (shocks - memory * shocks[np.arange(len(self.later)) - 1]) / pt.sqrt(1 - memory**2)
            volume += 0.5 * pt.log1p(-(memory**2)).sum()
        if self.matrix is not None:
            shocks, more = _apart_by_species(shocks, self.later, self.matrix)
            volume += more
        if self.share is not None:
            shocks = (shocks - self.common * constant(1.0 * self.later)) / pt.sqrt(1 - self.share)
            volume += 0.5 * float(self.later.sum()) * pt.log1p(-self.share)
        return -0.5 * (shocks**2).sum() - volume


def _recurrence(data: SeriesData, kept: Any, added: Any) -> Any:
    """`x[k] = kept[k] * x[k - 1] + added[k]`, in passes that each reach twice as far back."""
    nodes = np.arange(len(data.age))
    for reach in 2 ** np.arange(int(data.age.max()).bit_length()):
        back = np.maximum(nodes - reach, 0)
        added, kept = added + kept * added[back], kept * kept[back]
    return added


def _common(blueprint: Blueprint[SeriesData], size: Any, share: Any, counted: np.ndarray) -> Any:
    """(node, species). They are sampled in the units of log abundance, in which the counts locate them."""
    data = blueprint.problem.data
    when = moments(data, data.node_time)
    stepped = np.unique(when[data.age > 0])
    place, columns = np.minimum(np.searchsorted(stepped, when), len(stepped) - 1), []
    for i, own in enumerate(counted.T):
        information = _PER_COUNT * np.bincount(place, own * (data.age > 0), len(stepped))
        effects = blueprint.random_effects(f"common_{i + 1}", constant(0.0), size[i] * pt.sqrt(share), information)
        columns.append(effects / size[i])
    return pt.stack(columns, axis=1)[constant(place)]


def declare_noise(blueprint: Blueprint[SeriesData], size: Any, later: np.ndarray, counted: np.ndarray) -> Noise:
    """`size` is each species' noise over the usual interval."""
    options = blueprint.problem.options
    share = blueprint.parameter("series_correlation") if shared_by(options, "series") else None
    common = None if share is None else _common(blueprint, size, share, counted)
    rho = blueprint.parameter("rho") if options.autocorrelation else None
    return Noise(blueprint.problem.data, later, rho, _species_matrix(blueprint), share, common)
