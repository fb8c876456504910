"""The ecological questions that a fit answers."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from zoo.analysis import assembly, assumptions, coexistence, prediction
from zoo.analysis.conditions import Conditions, for_populations
from zoo.analysis.equilibrium import equilibrium
from zoo.analysis.invasion.community import Rates
from zoo.analysis.long_run import Equilibrium, Period
from zoo.data.reading import read_like
from zoo.errors import ZooError, warn
from zoo.inference.results import Assumption, Results
from zoo.runtime.frames import prints_whole


class Answers:
    """The part of `Fit` that predicts, and that says what follows for the populations."""

    def __init__(self, results: Results) -> None:
        self._results = results

    @cached_property
    def _assumptions(self) -> tuple[Assumption, ...]:
        return assumptions.verdicts(self._results)

    def _checked(self, resting_on: tuple[str, ...] = ()) -> Results:
        if resting_on:
            assumptions.repeat(self._assumptions, resting_on)
        if not self._results.diagnostics.converged:
            warn("This fit did not converge. Follow fit.diagnostics.warnings before you report this answer.")
        return self._results

    def _answer(self, name: str, *arguments: Any, call: str = "", resting_on: tuple[str, ...] = ()) -> Any:
        """One of the answers that depend on the design, which says why if it has none."""
        return self._results.problem.design.answer(name, call or f"{name}()")(self._checked(resting_on), *arguments)

    @prints_whole
    def predict(
        self,
        data: Any = None,
        *,
        prob: float = 0.9,
        noise: bool = True,
        draws: bool = False,
        seed: int | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Predict new rows or, by default, the fitted ones.

        Parameters
        ----------
        data : DataFrame or path, optional
            With the fitted table's columns, apart from the response. For censuses: the times, and the series.
            Past the last census, its covariates are used, and any doubt about regulation is weighed, as in `forecast`.
        prob : float
            The probability of the interval.
        noise : bool
            True predicts a new observation. False predicts its expected value, with a narrower interval.
        draws : bool
            Return a row for each draw, in the columns `draw` and `value`.
        seed : int, optional
            For fresh random numbers.
        **options
            Those of `zoo.read`, such as `sheet`. By default `na_values`, `decimal` and `dayfirst` are the fit's own.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper`, and `expected`: the median of the model's own value.
        """
        if data is None and options:
            raise ZooError(
                f"predict() has no use for {next(iter(options))}= without a table. Pass one, or leave it out."
            )
        table = None if data is None else read_like(self._results.problem.table, data, **options)
        return prediction.predict(self._checked(assumptions.PREDICTION), table, noise, prob, draws, seed)

    @prints_whole
    def trajectories(self, *, prob: float = 0.9, draws: bool = False) -> pd.DataFrame:
        """The true abundances behind the censuses, per unit of effort, by `series`, `time` and `species`."""
        return self._answer("trajectories", prob, draws)

    @prints_whole
    def totals(
        self, *, relative: bool = False, prob: float = 0.9, draws: bool = False, seed: int | None = None
    ) -> pd.DataFrame:
        """The true abundance summed over all series, per unit of effort, with missed visits filled in.

        Before its first count and after its last, a series changes as those that were counted then did. The interval
        allows for its going its own way.

        Parameters
        ----------
        relative : bool
            Give an index: each total over the first.
        prob, draws, seed
            As in `predict`.

        Returns
        -------
        pandas.DataFrame
            A row for each `time`, and for each `species` if there are several: `median`, `lower` and `upper`.
        """
        return self._answer("totals", relative, prob, draws, seed)

    @prints_whole
    def trend(self, *, start: Any = None, end: Any = None, prob: float = 0.9, seed: int | None = None) -> pd.DataFrame:
        """How the `totals` changed. A parameter such as `r` is the typical series' rate, and not the total's.

        It says what happened in these series over these times, and not what lies behind it or will follow.

        Parameters
        ----------
        start, end : number, str or date, optional
            The first and the last time to use, as the table gives times. By default, the whole record.
        prob, seed
            As in `predict`.

        Returns
        -------
        pandas.DataFrame
            As `summary`, with the rows `rate`, the slope of the log total on time in the fit's units, and `change`,
            the last total over the first. Several species have a row of each, such as ``rate[hare]``.
        """
        return self._answer("trend", start, end, prob, seed, resting_on=("first_count",))

    @prints_whole
    def forecast(
        self,
        steps: int,
        *,
        covariates: Conditions = None,
        removals: Any = None,
        prob: float = 0.9,
        noise: bool = True,
        draws: bool = False,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """Future censuses, with parameter, process and observation uncertainty.

        Parameters
        ----------
        steps : int
            How many steps past each series' end. In continuous time, a step is the median interval between censuses.
        covariates : dict or DataFrame, optional
            A value drives the step that begins at its time, so the first step uses the value recorded at the last
            census. In `gjam_time` it drives the step that ends at its time. Values are aligned by the time column,
            if they have it, and so are the fitted table's own rows after the last census. Without times, give one
            value for all the times of the forecast, or one for each in order: the first value then drives the second
            step (in `gjam_time`, the first). A DataFrame with the column that names the series gives each its own.
            Whatever is not given varies as it did in that series' past.
        removals : float, list or dict, optional
            What is taken in each step: one amount, or one for each step. A dict gives each species its own or, for one
            species, each series. By default they stay as they last were. A population that cannot yield them is zero.
        prob, draws, seed
            As in `predict`.
        noise : bool
            True forecasts counts, at the last census's effort. False forecasts true abundance.

        Returns
        -------
        pandas.DataFrame
            `series`, `time`, `species`, `median`, `lower` and `upper`. Where regulation is in doubt, these weigh the
            fit's own future against an unregulated one. `regulated_median` and so on then give the first alone, and
            `regulated_weight` its weight. If the assumption `regulation` does not hold, `unregulated_median` and so on
            give the second.
        """
        arguments = (steps, covariates, noise, prob, draws, seed, removals)
        return self._answer("forecast", *arguments, resting_on=assumptions.PREDICTION)

    @prints_whole
    def probability_below(
        self,
        threshold: float | Mapping[str, float],
        steps: int,
        *,
        covariates: Conditions = None,
        removals: Any = None,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """The chance that true abundance has been below `threshold` at a step, by each of the next `steps`.

        `threshold` is per unit of effort: one number, or one for each species of interest. `covariates` and
        `removals` are as in `forecast`. So is the weighing of two futures in `probability`, and the columns
        `regulated`, `unregulated` and `regulated_weight` that then follow.
        """
        arguments = (threshold, steps, covariates, seed, removals)
        return self._answer("probability_below", *arguments, resting_on=assumptions.PREDICTION)

    def equilibrium(
        self, *, covariates: Conditions = None, offspring: str | None = None, boundary: bool = False
    ) -> xr.Dataset:
        """Draws of the equilibrium that holds every species, at the given values of the covariates.

        Where a model has several, they lie along the dimension `equilibrium`. `boundary` adds to it those
        that lack some species. `offspring` is as in `coexistence`.

        Returns
        -------
        xarray.Dataset
            `abundance`; `feasible` (its species are above zero); `stable` and `neutral`, from the Jacobian there; and
            `return_rate`, at which a small disturbance fades. A community also has `settled`, where its path without
            noise ends up, and takes a list of values for a covariate, which adds the dimension `gradient`.

            It displays as a table, which its method ``summary(prob=0.9)`` gives as a DataFrame: the share of draws
            that are `feasible` and, among those, each species' `median`, `lower` and `upper` and the shares that are
            `stable` and `neutral`. The abundances are NaN if under 5% of draws are feasible.
        """
        results = for_populations(self._checked(assumptions.LONG_RUN), offspring, covariates)
        found = (results.problem.design.find("answers", "equilibrium") or equilibrium)(results, covariates, boundary)
        return Equilibrium.of(found, results.problem.data.species)

    @prints_whole
    def coexistence(
        self,
        *,
        germination: Rates = None,
        seed_survival: Rates = None,
        covariates: Conditions = None,
        offspring: str | None = None,
        prob: float = 0.9,
        fluctuating: bool = False,
        duration: float | None = None,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """The probability of each outcome for each pair of species, from mutual invasion.

        Parameters
        ----------
        germination, seed_survival : float, str, distribution, array or dict, optional
            An annual plant's seed bank: a share, a distribution such as ``"Beta(20, 5)"``, an array of draws, or the
            name of a column; or a dict of those by species. A column of a `fluctuating` table gives each year's share.
        covariates : dict or DataFrame, optional
            The values to ask about. With `fluctuating`, a row for each year that may occur.
        offspring : {"mean", "median"}, optional
            Which sets growth: by default the mean. They differ under lognormal errors or extra zeros.
        prob : float
            The probability of the intervals.
        fluctuating : bool
            Give long-run rates, with each year drawn independently from the rows of `covariates`.
        duration : float, optional
            In continuous time, how long each row lasts. By default, the median interval between censuses.
        seed : int, optional
            For fresh random numbers.

        Returns
        -------
        pandas.DataFrame
            `species_a` and `species_b`; the probabilities `coexist`, `a_wins`, `b_wins`, `priority`, `neither`
            and `unbounded`; `niche_difference` and `fitness_ratio` with intervals; the median invasion growth
            rates; and `measured`, which is False where the data lack one of the pair's coefficients. If `fluctuating`,
            the niche difference and fitness ratio are NaN, and the rates gain intervals and a `simulation_error`.
        """
        results = for_populations(self._checked(assumptions.LONG_RUN), offspring, covariates)
        return coexistence.coexistence(
            results, germination, seed_survival, covariates, prob, fluctuating, duration, seed
        )

    @prints_whole
    def assembly(
        self,
        *,
        species: assembly.Species = None,
        germination: Rates = None,
        seed_survival: Rates = None,
        covariates: Conditions = None,
        offspring: str | None = None,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """The probability that each set of species is feasible, and that assembly can end there.

        Parameters
        ----------
        species : list of str, optional
            Those that can arrive; by default all. The limit is 8, or 6 if neighbours do not act by a weighted sum.
        germination, seed_survival, covariates, offspring, seed
            As in `coexistence`.

        Returns
        -------
        pandas.DataFrame
            A row for each set, the likeliest end state first: `species`, a tuple; the probabilities `feasible`,
            `end_state` (it is permanent, and no other species can invade), `undecided` (it may be), `stable` (its
            equilibrium withstands small disturbances and rare invaders) and `unbounded`; and `measured`.
        """
        results = for_populations(self._checked(assumptions.LONG_RUN), offspring, covariates)
        return assembly.assembly(results, species, germination, seed_survival, covariates, seed)

    def period(self, *, covariates: Conditions = None) -> xr.Dataset:
        """Draws of the cycle's period: `linear`, near the equilibrium, and `orbit`, from the fitted start.

        Around an unstable node nothing turns near the equilibrium, so `linear` is NaN and only `orbit` is given.

        It displays as a table, which its method ``summary(prob=0.9)`` gives as a DataFrame: the share of draws in
        which it `cycles` and, among those, the `median`, `lower` and `upper`. These are NaN if under 5% of draws cycle.
        """
        found = self._answer("period", covariates, resting_on=assumptions.LONG_RUN)
        return Period.of(found, self._results.problem.axes.labels["series"])

    @prints_whole
    def reference_points(
        self, *, covariates: Conditions = None, offspring: str = "median", prob: float = 0.9, draws: bool = False
    ) -> pd.DataFrame:
        """The maximum sustainable yield of one species without noise, from its growth function.

        Parameters
        ----------
        covariates, offspring, prob
            As in `coexistence`, but by default for median recruits, as most published reference points are.
        draws : bool
            Return a row for each draw, and a column for each quantity.

        Returns
        -------
        pandas.DataFrame
            As `summary`, with the rows `msy`, `stock_msy` and `rate_msy`: the yield over the stock or, for recruits and
            offspring, its share of them. With removals, each series has its last year's `stock_status` (over
            `stock_msy`), `rate_status` (over `rate_msy`) and `share_of_capacity`. For the recruits of several stocks,
            the first three are the median over the stocks, and each one's follow, as in `stock_msy[Chilko]`.
        """
        return self._answer("reference_points", covariates, offspring, prob, draws, resting_on=assumptions.LONG_RUN)

    @prints_whole
    def retrospective(self, peels: int = 5) -> pd.DataFrame:
        """For a harvested stock: refit without the last step, the last two, and so on up to `peels`.

        Returns
        -------
        pandas.DataFrame
            For the stock, the harvest rate and the status of each: `mohns_rho`, the number of `refits` behind it, and
            from `peel_1` on, how far each refit's last estimate lies from this fit's, as a share of that.
        """
        return self._answer("retrospective", peels)

    @prints_whole
    def variance_partition(self, *, prob: float = 0.9) -> pd.DataFrame:
        """For a community: each species' variance, split among movement, growth, interactions and noise."""
        return self._answer("variance_partition", prob)

    @prints_whole
    def sensitivity(self, to: str = "predictors", *, prob: float = 0.9) -> pd.DataFrame:
        """For a community: how far one standard deviation moves the next abundance, in units of its noise.

        `to` is ``"predictors"`` (over all species), ``"species"`` (each predictor on each species) or ``"pairs"``.
        """
        return self._answer("sensitivity", to, prob)

    def correlations(self) -> xr.Dataset:
        """For a community: draws of the `residual` correlations, and of those in the response to the `environment`."""
        return self._answer("correlations")

    @prints_whole
    def diversity(self, *, prob: float = 0.9, seed: int | None = None) -> pd.DataFrame:
        """For a community: each survey's richness and effective number of species, observed and predicted."""
        return self._answer("diversity", prob, seed)

    @prints_whole
    def inverse_prediction(self, *, prob: float = 0.9, seed: int | None = None) -> pd.DataFrame:
        """For a community: each survey's predictors, predicted back from the change in its species."""
        return self._answer("inverse_prediction", prob, seed)
