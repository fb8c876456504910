"""A model of the zoo, and the ways to find one."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
import pandas as pd

from zoo.data import Table, reading
from zoo.errors import ZooError, announce, unknown, warn
from zoo.problem import Options, Problem, Settings, check_options, sort_keywords
from zoo.problem.check import Check
from zoo.problem.design import check_designs, designs_of
from zoo.problem.preparing import prepare_users
from zoo.problem.screening import check_formula
from zoo.registry import card, entries, find_entry, own_entries, registered
from zoo.registry.entry import DESIGNS, Entry, Interaction, Time
from zoo.registry.loading import load_entries
from zoo.runtime.frames import prints_whole
from zoo.runtime.importing import collector_paused

if TYPE_CHECKING:
    import pymc as pm

    from zoo.calibration.result import Calibration
    from zoo.fit import Fit


def _generator(seed: int | None) -> np.random.Generator:
    return np.random.default_rng(check_options(Settings, {"seed": seed}).seed)


def _design(data: Any, params: Any, options: dict[str, Any]) -> tuple[Table | None, Mapping[str, Any], Options]:
    """The checked arguments of a simulation."""
    if not isinstance(params, Mapping | None):
        raise ZooError('params= takes a dict such as {"lambda": 200}. Pass a design table as data=.')
    request = sort_keywords(options, fits=False)
    for text in request.options.covariates.values():
        check_formula(text)
    return None if data is None else reading.as_table(data, **request.reading), params or {}, request.options


class Model:
    """One entry of the registry. `zoo.get` makes one, and it prints as its card."""

    def __init__(self, entry: Entry) -> None:
        self._entry = entry

    @property
    def name(self) -> str:
        """The model's name in the registry."""
        return self._entry.name

    def __repr__(self) -> str:
        return card.as_text(self._entry)

    def _repr_markdown_(self) -> str:
        return card.as_markdown(self._entry)

    def _problem(self, data: Any, options: dict[str, Any]) -> Problem:
        request = sort_keywords(options, fits=False)
        return prepare_users(self._entry, reading.with_doubts(data, **request.reading), request.options)

    def check(self, data: Any, **options: Any) -> Check:
        """Show how the data would be read, without fitting or compiling. It takes the data and options of `build`.

        Returns
        -------
        Check
            The columns' roles, the species, series and times, the rows left out and the checked values.

        Raises
        ------
        ZooError
            For any mistake in the data or the options that would stop a fit.
        """
        return Check(self._problem(data, options))

    def fit(
        self,
        data: Any,
        *,
        method: str = "nuts",
        draws: int | None = None,
        tune: int | None = None,
        chains: int = 4,
        target_accept: float | None = None,
        seed: int | None = None,
        progress: bool = True,
        backend: str = "auto",
        max_seconds: float | None = None,
        adapt: bool = True,
        **options: Any,
    ) -> "Fit":
        """Fit the model.

        Parameters
        ----------
        data : DataFrame or path
            A pandas or polars frame, or a file that `zoo.read` opens.
        method : {"nuts", "laplace", "mle"}
            Sampling, a normal approximation to the posterior, or maximum likelihood.
        draws : int, optional
            For each chain. By default sampling goes on, up to 8,000 draws, until the diagnostics pass.
        tune, chains, target_accept : optional
            The sampler's settings.
        seed : int, optional
            One seed gives one result. By default a seed is drawn, and recorded in `Fit.options`.
        progress : bool
            Say how the table was read, which round of sampling is running and why, and show progress bars.
        backend : {"auto", "pytensor"}
            By default the zoo's own engine evaluates the model wherever it can. "pytensor" asks for PyTensor's
            compiler and nutpie's public interface, which are slower and give the same posterior.
        max_seconds : float, optional
            Stop sampling after about this long, and return what has been drawn, marked as not converged.
        adapt : bool
            Where the data contradict an assumption, apply the remedy that explains them best and fit that.
            `Fit.adaptations` lists the changes. An option that you give is never changed, and ``"mle"`` never adapts.
        **options
            `columns`, `priors`, `observation`, `covariates`, `interactions`, `facilitation`, `process_noise`,
            `start`, `time_unit`, `signs`, `immigration`, `detection`, `lags`, `rank`, `zero_inflation`,
            `detection_limit`, `autocorrelation`, `correlated_noise`, `stationary`, `pair_slopes`, `shared_error` and
            `replaced`; and the options of `zoo.read`, such as `na_values` and `sheet`. See the manual.

        Raises
        ------
        ZooError
            For a mistake in the data or the options, before any sampling.

        Warns
        -----
        ZooWarning
            Once for each of ``fit.diagnostics.warnings``. Those about the data come before any sampling.
        """
        given: dict[str, Any] = {"draws": draws, "tune": tune, "chains": chains, "target_accept": target_accept}
        given |= {"method": method, "seed": seed, "progress": progress, "backend": backend, "max_seconds": max_seconds}
        request = sort_keywords(options | given | {"adapt": adapt})
        with collector_paused():
            table = reading.with_doubts(data, **request.reading)
            problem = prepare_users(self._entry, table, request.options, method == "mle")
            announce(problem.remarks.notes, problem.remarks.warnings, progress)

            from zoo.analysis.simulation import known_truth
            from zoo.fit import with_warnings
            from zoo.inference import run_fit

        return with_warnings(
            run_fit(problem, request.settings, known_truth(self._entry, data)), problem.remarks.warnings
        )

    def build(self, data: Any, **options: Any) -> "pm.Model":
        """The plain PyMC model, to extend or sample yourself. It takes the options of `fit`."""
        problem = self._problem(data, options)
        announce((), problem.remarks.warnings, progress=False)

        from zoo.builders.blueprint import build

        return build(problem).model

    def code(self, data: Any, **options: Any) -> str:
        """The same model as a PyMC script that holds the data and needs no zoo, to read, edit and run.

        It takes the data and options of `build`. Nothing is fitted, so for a fit's adaptations use `Fit.code`.

        Raises
        ------
        ZooError
            For an option or a kind of data that it cannot write. `build` takes them all.
        """
        problem = self._problem(data, options)
        announce((), problem.remarks.warnings, progress=False)

        from zoo.program import write

        return write(problem)

    def prior_predictive(self, data: Any, *, draws: int = 500, seed: int | None = None, **options: Any) -> Any:
        """Parameters drawn from the priors, and data simulated from each draw on the design of `data`.

        Returns ArviZ's container, with the groups `prior`, `prior_predictive` and `observed_data`. A simulated
        value is NaN where the population blew up or went below zero.
        """
        from zoo.analysis import export, intervals, simulation

        count, rng = intervals.whole_number("draws", draws, 100_000), _generator(seed)
        problem = self._problem(data, options)
        announce((), problem.remarks.warnings, progress=False)

        from zoo.inference.fitting import prior_sampler
        from zoo.inference.footprint import check_simulations

        check_simulations(count, len(problem.data.observed))
        draw, dims = prior_sampler(problem)
        prior = draw(rng, count)
        simulated = simulation.observe(problem, prior, rng)[0]
        if (failed := np.isnan(simulated).any(axis=1).mean()) > 0.1:
            warn(
                f"In {failed:.0%} of prior draws the population blows up or goes below zero, and is NaN from there on. "
                "A fit rules those draws out; firmer priors avoid them."
            )
        return export.prior_idata(problem, prior, dims, simulated)

    def simulate(
        self, params: Mapping[str, Any] | None = None, data: Any = None, *, seed: int | None = None, **options: Any
    ) -> pd.DataFrame:
        """Draw data from known parameters. With no arguments, this is the entry's worked example.

        Parameters
        ----------
        params : dict, optional
            True values, by parameter or by element, in place of the example's.
        data : DataFrame or path, optional
            A design: the densities or the times. Its response is added, or replaced.
        seed : int, optional
            One seed gives one table.
        **options
            As in `fit`.

        Returns
        -------
        pandas.DataFrame
            With the true values in ``attrs["truth"]``. A fit to it marks them in its figures.
        """
        from zoo.analysis.simulation import simulate

        return simulate(self._entry, *_design(data, params, options), _generator(seed))

    def calibrate(
        self,
        data: Any = None,
        *,
        params: Mapping[str, Any] | None = None,
        fits: int = 100,
        default_fits: int | None = None,
        seed: int | None = None,
        executor: Any = None,
        workers: int | None = None,
        scheduler: str | None = None,
        out: str | os.PathLike[str] | None = None,
        progress: bool = True,
        **options: Any,
    ) -> "Calibration":
        """Test that the intervals mean what they say: draw true values from a prior, simulate, fit, and rank.

        Parameters
        ----------
        data : DataFrame or path, optional
            Your design, as in `simulate`, in place of the example's. The result then also has its `precision`.
        params : dict, optional
            The values that you expect, in place of the example's. True values are drawn from within about 30%
            of them, unless `priors` says otherwise.
        fits : int
            How many data sets to simulate and fit.
        default_fits : int, optional
            How many more to fit as you would, with the default priors and family. See `Calibration.default_fits`.
        seed : int, optional
            One seed gives one result, wherever the fits run.
        executor, workers, scheduler : optional
            Where to run the fits, as in `zoo.fit_many`.
        out : path, optional
            A folder for the results and the figure. The same call then resumes a run that was stopped.
        progress : bool
            Show a progress bar.
        **options
            As in `build`.

        Warns
        -----
        ZooWarning
            If the calibration fails.
        """
        from zoo.analysis.intervals import whole_number
        from zoo.calibration.running import calibrate
        from zoo.runtime.workers import check_workers

        check_workers(executor, workers, scheduler)
        count, seed = whole_number("fits", fits, 10_000), check_options(Settings, {"seed": seed}).seed
        further = 0 if default_fits is None else whole_number("default_fits", default_fits, 10_000)
        place = {"executor": executor, "workers": workers, "scheduler": scheduler, "progress": progress}
        result = calibrate(self._entry, *_design(data, params, options), count, further, seed, place, out)
        if not result.passed:
            warn(" ".join(result._verdict()))
        return result


def get(name: str) -> Model:
    """The model of that name. `models` lists the names."""
    return Model(find_entry(name))


@prints_whole
def models(
    *, time: str | None = None, interaction: str | None = None, species: int | None = None, design: str | None = None
) -> pd.DataFrame:
    """The zoo's models, indexed by name, each with its group, its summary and the question that it answers.

    Parameters
    ----------
    time : {"discrete", "continuous"}, optional
    interaction : {"competition", "consumer_resource", "mutualism", "none"}, optional
    species : int, optional
        Keep the models that take this many species.
    design : str, optional
        Keep the models that fit this kind of data, as the column `designs` names it.
    """
    interaction = interaction.replace("-", "_") if isinstance(interaction, str) else interaction
    choices = {"time": get_args(Time), "interaction": get_args(Interaction), "design": DESIGNS}
    for (name, known), value in zip(choices.items(), (time, interaction, design), strict=True):
        if value is not None and value not in known:
            raise unknown(name, value, known)
    if not isinstance(species, int | np.integer | None):
        raise ZooError(f"species={species!r} cannot be used. Give the number of species, such as 2.")
    rows = {
        name: (
            e.title,
            str(e.species),
            e.time,
            *map(", ".join, (e.interaction, e.designs)),
            e.group,
            e.summary,
            e.question,
        )
        for name, e in entries().items()
        if time in (None, e.time)
        and interaction in (None, *e.interaction)
        and design in (None, *(name for own in designs_of(e) for name in own.tables))
        and (species is None or e.species.allows(species))
    }
    columns = ["title", "species", "time", "interaction", "designs", "group", "summary", "question"]
    return pd.DataFrame(rows.values(), index=pd.Index(rows, name="name"), columns=columns)


def register(path: str | os.PathLike[str]) -> list[str]:
    """Add your own models, from a registry file with their Python files beside it, and return their names.

    This imports those Python files, so register only what you trust. Registering a name again replaces it.

    Raises
    ------
    ZooError
        For a mistake in an entry or its functions, which it names. Nothing is then registered.
    """
    from zoo.growth.vetting import vet

    if not isinstance(path, str | os.PathLike):
        raise ZooError('register takes the path of a registry file, as in zoo.register("my_models.toml").')
    path = Path(path).expanduser()
    if not (loaded := load_entries(path, entries())):
        raise ZooError(f"{path.name} has no entries. Each begins with [models.NAME].")
    for name, entry in loaded.items():
        if name in own_entries():
            raise ZooError(f'{path.name}, entry "{name}": the zoo has a model of that name. Give yours another.')
        sys.modules.pop(entry.growth.partition(":")[0], None)
    for name, entry in loaded.items():
        try:
            check_designs(entry)
            designs = designs_of(entry)
            inputs = [name for design in designs for name in design.inputs]
            vet(entry, [design.vet for design in designs], inputs, all(design.per_head for design in designs))
        except ZooError as error:
            raise ZooError(f'{path.name}, entry "{name}": {error}') from error.__cause__
    registered.update(loaded)
    return list(loaded)


def load(path: str | os.PathLike[str]) -> "Fit":
    """Open a fit that `Fit.save` wrote, in this release or an earlier one."""
    from zoo import storage
    from zoo.fit import Fit

    return Fit(storage.load(path))
