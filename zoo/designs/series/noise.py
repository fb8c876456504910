"""Draws of process noise, which may come in runs and be shared between species or series.

A standard shock is built in three steps: series share a part of it, species mix theirs, and it keeps the share `rho`
of the one before. Its variance stays 1 throughout, so `sigma_process` means the same under every option.
"""

from dataclasses import dataclass, field

import numpy as np

from zoo.designs.series.data import SeriesData, SeriesProblem
from zoo.problem import Draws, Options, Rng


def shared_by(options: Options, who: str) -> bool:
    return options.correlated_noise in (who, "both")


def is_independent(options: Options) -> bool:
    return not (options.autocorrelation or options.correlated_noise)


def pair_places(width: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each pair of species lies in a flat matrix: above the diagonal, and below it."""
    first, second = np.triu_indices(width, 1)
    return first * width + second, second * width + first


def moments(data: SeriesData, times: np.ndarray) -> np.ndarray:
    """A number for each time. Series share the noise of steps that end at about the same one."""
    return np.floor((times - data.node_time.min()) / data.interval + 0.5).astype(np.int64)


def species_root(problem: SeriesProblem, draws: Draws, present: np.ndarray) -> np.ndarray:
    """(draw, species, species): the Cholesky factor of the correlations among the species that are `present`."""
    width = len(present)
    matrix = np.tile(np.eye(width).ravel(), (len(draws["sigma_process"]), 1))
    for places in pair_places(width) if shared_by(problem.options, "species") else ():
        matrix[:, places] = draws["species_correlation"] * np.outer(present, present).ravel()[places]
    matrix = matrix.reshape(-1, width, width)
    # Priors on single pairs can be drawn in a combination that no species could have.
    possible = (np.linalg.eigvalsh(matrix)[:, 0] > 0)[:, None, None]
    return np.where(possible, np.linalg.cholesky(np.where(possible, matrix, np.eye(width))), np.nan)


def next_shock(rho: np.ndarray, last: np.ndarray, innovation: np.ndarray) -> np.ndarray:
    """One step of an AR(1) process whose variance stays 1."""
    return rho * last + np.sqrt(1 - rho**2) * innovation


@dataclass(frozen=True)
class Weather:
    """One set of years for each draw, which every series that is simulated under it meets."""

    problem: SeriesProblem
    draws: Draws
    rng: Rng
    _common: dict[int, np.ndarray] = field(default_factory=dict)

    def innovations(self, series: int, times: np.ndarray) -> np.ndarray:
        """(draw, step, species): what is new in each of a series' steps that end at these times."""
        draws, options, present = self.draws, self.problem.options, self.problem.data.present[series]
        z = self.rng.normal(size=(len(next(iter(draws.values()))), len(times), len(present)))
        if shared_by(options, "series"):
            share = draws["series_correlation"][:, None]
            for step, moment in enumerate(moments(self.problem.data, times)):
                if moment not in self._common:
                    self._common[moment] = self.rng.normal(size=z[:, 0].shape)
                z[:, step] = np.sqrt(1 - share) * z[:, step] + np.sqrt(share) * self._common[moment]
        if shared_by(options, "species"):
            z = z @ species_root(self.problem, draws, present).transpose(0, 2, 1)
        return z

    def standard(self, series: int, times: np.ndarray, last: np.ndarray | None = None) -> np.ndarray:
        """The standard shocks of those steps, after the shock `last`."""
        z = self.innovations(series, times)
        if not self.problem.options.autocorrelation:
            return z
        for step in range(len(times)):
            if last is not None:
                z[:, step] = next_shock(self.draws["rho"], last, z[:, step])
            last = z[:, step]
        return z
