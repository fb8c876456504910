"""The fit of one problem: a short run to judge it by, and the whole run."""

import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, cached_property
from importlib.metadata import version

import numpy as np
import pandas as pd

from zoo.builders.blueprint import build
from zoo.errors import ZooError
from zoo.inference.approximate import approximate
from zoo.inference.checks import check_priors, check_trade_offs
from zoo.inference.clock import Clock
from zoo.inference.convergence import roughly_mixed
from zoo.inference.density import Density
from zoo.inference.evidence import log_evidence
from zoo.inference.footprint import check_run
from zoo.inference.modes import Ends, climb, sheared_climb
from zoo.inference.nuts import Footing, first_footing, run_nuts, short_run
from zoo.inference.results import (
    Diagnostics,
    Dims,
    Results,
    Run,
    all_dims,
    completed,
    elements,
    free_elements,
    pooled,
    thread_pools,
)
from zoo.problem import Draws, Problem, Rng, Settings

PRIOR_DRAWS, SHORT_DRAWS = 2000, 1000
_LIBRARIES = ("ecozoo", "pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "scipy")


def prior_sampler(problem: Problem) -> tuple[Callable[[Rng, int], Draws], Dims]:
    blueprint = build(problem)
    return Density(blueprint).prior_draws, blueprint.dims


@cache
def library_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


@contextmanager
def computing() -> Iterator[None]:
    """The matrices are small and each chain has its own core, so BLAS threads would only contend."""
    with thread_pools().limit(limits=1), np.errstate(all="ignore"):
        yield


def mixed_roughly(run: Run) -> bool:
    return not run.faults or roughly_mixed(run.table, run.sample_stats["diverging"])


def _confirmed(ends: Ends) -> Ends:
    if not ends:
        raise ZooError(
            "No parameter values could be found at which this model can produce the data. "
            "Check any fixed values and bounded priors, or fit another model."
        )
    return ends


class Sampler:
    """NUTS on one density. Finding its peaks and its coordinates is done once, for any number of runs."""

    def __init__(self, density: Density, rng: Rng, clock: Clock) -> None:
        self.density, ends = sheared_climb(density, rng, clock)
        self.footing: Footing = first_footing(self.density, _confirmed(ends), rng, clock)
        self._rng = rng
        self._clock = clock

    def run(self, settings: Settings, rough: bool = False) -> Run:
        return run_nuts(self.density, self.footing, settings, self._rng, self._clock, rough)


def _optimised(density: Density, settings: Settings, rng: Rng, clock: Clock, profiled: bool) -> Run:
    if density.blueprint.states:
        name = density.blueprint.problem.entry.name
        raise ZooError(f'{name} has censored states, which are far from normal. Use method="nuts".')
    return approximate(density, _confirmed(climb(density, rng, clock)), settings, rng, clock, profiled)


def _density(problem: Problem, settings: Settings) -> Density:
    density = Density(build(problem), settings.backend)
    check_run(density, settings)
    return density


def _rough_run(sampler: Callable[[], Sampler], settings: Settings, least: int = 0) -> Run:
    """A short run is kept if it mixed and gives the `least` draws asked."""
    if least <= SHORT_DRAWS:
        run = sampler().run(settings.for_refit(chains=2, draws=SHORT_DRAWS // 2, tune=300))
        if mixed_roughly(run):
            return run
    return sampler().run(settings.for_refit(), rough=True)


def refit(problem: Problem, settings: Settings, rng: Rng, least: int = 0) -> Run:
    """Draws for a check that needs many fits."""
    with computing():
        density = _density(problem, settings.for_refit())
        return _rough_run(lambda: Sampler(density, rng, Clock()), settings, least)


def whole_refit(problem: Problem, settings: Settings, rng: Rng) -> Run:
    """By the same method as the fit that had these `settings`, and held to the same rule of convergence.

    Only its estimates are used, so it is not profiled: to drop the least certain refits would hide their bias.
    """
    settings = settings.for_refit(method=settings.method, max_seconds=settings.max_seconds)
    clock = Clock(settings.max_seconds)
    with computing():
        density = _density(problem, settings)
        if settings.method == "nuts":
            return Sampler(density, rng, clock).run(settings)
        return _optimised(density, settings, rng, clock, profiled=False)


class Fitting:
    """One problem on its way to a fit. Each stage is done once, when it is first asked for.

    The `whole` fit is the same whether or not there was a `preview`. If it is `rough`, it is only as long as a
    calibration needs, and counts as converged if it mixed roughly.
    """

    def __init__(self, problem: Problem, settings: Settings, clock: Clock, rough: bool = False) -> None:
        self.problem = problem
        self.settings = settings
        self.clock = clock
        self.rough = rough
        self._rng = np.random.default_rng(settings.seed)
        self._preview_rng = np.random.default_rng([settings.seed or 0, 3])
        self._density = _density(problem, settings)
        self._prior: Draws = {}
        if not problem.maximum_likelihood:
            self._prior = completed(problem, self._density.prior_draws(self._rng, PRIOR_DRAWS), 1)

    @cached_property
    def _sampler(self) -> Sampler:
        if self.settings.method == "nuts":
            return Sampler(self._density, self._rng, self.clock)
        return Sampler(_density(self.problem, self.settings), self._preview_rng, self.clock)

    @cached_property
    def _points(self) -> np.ndarray | None:
        return short_run(self._sampler.density, self._sampler.footing, self._preview_rng, self.clock)

    @cached_property
    def evidence(self) -> float:
        """The log marginal likelihood, or NaN if it could not be found."""
        if self._points is None:
            return np.nan
        return log_evidence(self._sampler.density, self._points, self._preview_rng)

    @cached_property
    def preview(self) -> Results | None:
        """Enough of a fit to check its assumptions, from a short run. None if that could not be made."""
        if self._points is None:
            return None
        density = self._sampler.density
        points = density.filled(self._points[None], self._preview_rng)
        draws = completed(self.problem, density.whole.values(points, density.blueprint.results), 2)
        dims = all_dims(density.blueprint.dims, draws)
        table = pd.DataFrame(index=free_elements(self.problem, pooled(draws), dims).columns)
        if table.index.empty:
            return None
        verdict = Diagnostics(False, [], [])
        results = Results(self.problem, self.settings, draws, dims, table, {}, {}, verdict, None, {}, {}, {}, table)
        return replace(results, is_preview=True)

    def _run(self) -> Run:
        if self.settings.method != "nuts":
            return _optimised(self._density, self.settings, self._rng, self.clock, profiled=True)
        if self.rough:
            return _rough_run(lambda: self._sampler, self.settings)
        return self._sampler.run(self.settings)

    @cached_property
    def whole(self) -> Results:
        """The fit, before its assumptions are checked."""
        problem, run = self.problem, self._run()
        self.clock.announce("Checking the fit.")
        dims = all_dims(self._density.blueprint.dims, run.draws)
        posterior = elements(problem, pooled(run.draws, PRIOR_DRAWS), dims)[run.table.index]
        warnings = [*run.faults, *problem.remarks.warnings, *run.warnings]
        if self._prior:
            warnings += check_priors(problem, posterior, elements(problem, self._prior, dims))
        notes = [*problem.remarks.notes, *run.notes, *dict.fromkeys(self._density.notes)]
        notes += check_trade_offs(problem, posterior)
        converged = mixed_roughly(run) if self.rough else not run.faults
        divergences = int(np.sum(run.sample_stats.get("diverging", 0)))
        results = Results(
            problem,
            run.settings,
            run.draws,
            dims,
            run.table,
            self._prior,
            run.sample_stats,
            Diagnostics(converged, warnings, notes, divergences, run.failed_solves),
            run.log_likelihood,
            library_versions(),
            {},
            run.states,
            problem.design.priors(problem),
            optimum=run.optimum,
            asked=self.settings,
        )
        warnings += problem.design.cautions(results)
        return results
