"""A fitted model: its estimates, its checks, and the ways to show and keep it."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from zoo import plots, storage
from zoo.analysis import assumptions, export, intervals, power_scaling
from zoo.analysis.assumptions.table import as_table
from zoo.analysis.conditions import Conditions, summary_at
from zoo.analysis.simulation import known_truth
from zoo.answers import Answers
from zoo.errors import ZooError, announce, keywords, literal, plural, warn
from zoo.inference import run_fit
from zoo.inference.results import Diagnostics, Results
from zoo.problem.revising import merged, revise
from zoo.registry import find_entry
from zoo.runtime import display
from zoo.runtime.frames import prints_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 40
_FORMATS = {"ess_bulk": "{:.0f}".format, "ess_tail": "{:.0f}".format, "r_hat": "{:.3f}".format}


class Fit(Answers):
    """A model fitted to data. `Model.fit` and `zoo.load` make one.

    Every interval is central. Answers that draw random numbers repeat exactly unless given a `seed`.
    """

    @property
    def name(self) -> str:
        """The model's name in the registry."""
        return self._results.problem.entry.name

    @property
    def data(self) -> pd.DataFrame:
        """The table as it was read."""
        return self._results.problem.table.frame.copy()

    @property
    def options(self) -> dict[str, Any]:
        """Every option as it was settled, with the mapping of `columns` and the `seed`."""
        return self._results.problem.options.model_dump() | self._results.settings.model_dump()

    @property
    @prints_whole
    def priors(self) -> pd.DataFrame:
        """Each parameter's prior in the data's units, and whether it was given or a default."""
        return self._results.priors.copy()

    @property
    def versions(self) -> dict[str, str]:
        """The versions of the libraries that made the fit."""
        return dict(self._results.versions)

    @property
    def diagnostics(self) -> Diagnostics:
        """Whether the fit converged, with its warnings and notes."""
        return self._results.diagnostics

    @property
    def log_likelihood(self) -> float | None:
        """The maximised log-likelihood under ``method="mle"``, with every constant, and otherwise None.

        It is also None where process noise leaves a first state with a flat prior, and so with an arbitrary constant.
        """
        return self._results.log_likelihood

    @cached_property
    def posterior(self) -> xr.Dataset:
        """Draws of the parameters in the data's units. Under ``"mle"``, from the estimates' normal approximation."""
        return export.posterior(self._results)

    @cached_property
    def idata(self) -> Any:
        """The fit as the installed ArviZ takes it, for its `loo`, its predictive plots and the rest.

        It lacks `log_likelihood`, and so ``az.loo`` fails, where that would mislead: with process noise, without
        observation error, and under ``"mle"``. Use `zoo.compare`, on fits by ``"nuts"``.

        Past 10 million values (2,500 observations at 4,000 draws) it lacks `log_likelihood` too, and has at most 400
        predictive draws. For so large a fit, call ``az.loo(fit.to_idata(log_likelihood=True))``.
        """
        return export.idata(self._results)

    def to_idata(
        self, *, log_likelihood: bool = False, posterior_predictive: bool = False, seed: int | None = None
    ) -> Any:
        """`idata`, with the pointwise log-likelihood and the predictive draws only if asked for, whatever their size.

        Observations are in the order of ``model.check(data).values``. With process noise, each is predicted from the
        hidden state one step earlier, as in ``plot("predictive")``. Its likelihood is given its own hidden state, so
        leave-one-out scores flatter the model, and a warning says so.
        """
        return export.to_idata(self._results, log_likelihood, posterior_predictive, seed)

    def assumptions(self) -> pd.DataFrame:
        """Whether the data bear out each assumption that applies to this fit.

        A check that holds has found no contradiction, which in few data is easy. The exception is `regulation`, which
        holds only if the data show it. ``plot("assumptions")`` draws the evidence.

        Returns
        -------
        pandas.DataFrame
            Indexed by the assumption's name: `holds`, the `evidence` in a sentence and, for one that does not hold,
            the `remedy` as a call. They are checked on the fit as it is, after any `adaptations`.
        """
        self._checked()
        return as_table(self._assumptions)

    @prints_whole
    def adaptations(self) -> pd.DataFrame:
        """The changes that the fit made for itself, in order. ``adapt=False`` gives a fit without any.

        Returns
        -------
        pandas.DataFrame
            A row for each: the `assumption` that did not hold, the `evidence` against it, and the `change` of options.
        """
        rows = [(x.assumption, x.evidence, x.change) for x in self._results.adaptations]
        return pd.DataFrame(rows, columns=["assumption", "evidence", "change"])

    def code(self) -> str:
        """The model that was fitted, with any adaptations, as a PyMC script. See `Model.code`.

        Raises
        ------
        ZooError
            For an option that it cannot write. The message gives the call that builds the same PyMC model.
        """
        from zoo.program import write

        problem = self._results.problem
        try:
            return write(problem, fitted=True)
        except ZooError as error:
            options = merged(
                [problem.asked.model_dump(exclude_defaults=True), *(x.changes for x in self._results.adaptations)]
            )
            call = f"zoo.get({literal(self.name)}).build({', '.join(['fit.data', *keywords(options)])})"
            raise ZooError(f"{error} For this fit, that is {call}.") from None

    def refit(self, model: str | None = None, *, data: Any = None, **changes: Any) -> "Fit":
        """Fit again, as a fresh call would with this fit's arguments and these changes.

        What you asked for carries over, with the seed. What the fit chose for itself, such as a default family or an
        adaptation, is chosen afresh. An earlier argument that no longer applies is left out, with a note. The remedies
        of `assumptions` are such calls.

        Parameters
        ----------
        model : str, optional
            Another model's name. It keeps the formulas and priors of the parameters that both models have, apart
            from a prior on one that has other units there.
        data : DataFrame or path, optional
            Another table, which is read as the first was.
        **changes
            As in `Model.fit`, where None restores the default. `columns`, `priors` and `covariates` add to the fit's
            own, and None removes one of those.
        """
        before = self._results
        entry = before.problem.entry if model is None else find_entry(model)
        problem, settings = revise(before.problem, before.asked, entry, data, changes)
        announce(problem.remarks.notes, problem.remarks.warnings, settings.progress)
        unchanged = data is None and entry.name == self.name
        truth = before.truth if unchanged else known_truth(entry, data)
        return with_warnings(run_fit(problem, settings, truth), problem.remarks.warnings)

    @prints_whole
    def summary(self, prob: float = 0.9, *, standardized: bool = False, covariates: Conditions = None) -> pd.DataFrame:
        """A row for each estimated parameter, with an interval of probability `prob`.

        Under ``"mle"``, `mean` is the estimate, `sd` its standard error, and the interval is Wald's, on the log
        scale for a positive parameter. For a community, `standardized` gives the coefficients for predictors at mean 0
        and standard deviation 1, and abundances in units of their means. With `covariates`, such as
        ``{"temperature": 22}``, the rows are the parameters that have covariates, at those values.
        """
        if covariates is not None:
            if standardized:
                raise ZooError("summary() takes covariates= or standardized=True. Leave one out.")
            return summary_at(self._checked(), covariates, prob)
        if standardized:
            return self._answer("standardized_summary", prob, call="standardized=True")
        return intervals.summary(self._checked(), prob)

    @prints_whole
    def prior_sensitivity(self) -> pd.DataFrame:
        """Which conclusions rest on the priors, by ArviZ's power scaling. It needs no new fit.

        Returns
        -------
        pandas.DataFrame
            A row for each row of the summary and, for up to six species, each equilibrium abundance and invasion
            growth rate. `prior` and `likelihood` are sensitivities, which matter from 0.05 up. `shift` is roughly
            how many standard deviations the estimate would move under priors of half the weight. `diagnosis` is
            "robust", "rests on the prior", "prior and data both pull", or "pressed against a bound".
        """
        return power_scaling.prior_sensitivity(self._checked())

    @property
    def plot_kinds(self) -> list[str]:
        """The figures that suit this fit."""
        return list(plots.kinds(self._results))

    def plot(self, kind: str = "fit", **options: Any) -> "Figure":
        """Draw one of `plot_kinds`. The manual's page on figures lists each kind's options.

        Every kind takes `figsize`, in inches, or else `ax`: your own axes, one for each panel. Every kind also takes
        `highlight`: a species, or a list of them, whose names are to stand out. Those with intervals take `prob`.
        """
        return plots.draw(self._checked(), kind, options)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write one self-contained HTML page: the verdict, estimates, figures and a methods paragraph."""
        from zoo.report import write_report

        return write_report(self._results, path)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the fit, with its data, to one NetCDF file. A failure leaves any earlier file whole."""
        return storage.save(self._results, path)

    def _overview(self) -> tuple[str, pd.DataFrame]:
        problem, table = (self._results.problem, intervals.summary(self._results, 0.9).dropna(axis=1, how="all"))
        count, method = len(problem.data.observed), self._results.settings.method
        return f"{problem.entry.title}, fitted to {count:,} observations by {method}", table

    @cached_property
    def _headline(self) -> list[str]:
        return self._results.problem.design.headline(self._results)

    def __repr__(self) -> str:
        heading, table = self._overview()
        return "\n".join([heading, *self._headline, format_table(table, _MOST_ROWS), self._verdict()])

    def _repr_html_(self) -> str:
        (heading, table), found = self._overview(), self.diagnostics
        table = table.assign(
            **{x: table[x].map(form, na_action="ignore") for x, form in _FORMATS.items() if x in table}
        )
        return display.page(
            display.paragraph(heading, strong=True),
            display.paragraph(found._verdict, strong=not found.converged, alert=not found.converged),
            *map(display.paragraph, self._headline),
            *(display.paragraph(str(x)) for x in self._results.adaptations),
            display.paragraph(
                assumptions.headline(self._assumptions), alert=bool(assumptions.alarming(self._assumptions))
            ),
            display.numbers(table, _MOST_ROWS),
            display.paragraph(
                "The 90% interval runs from lower to upper. Call summary() for this table as a DataFrame."
            ),
            display.remarks(found.warnings, ()),
            display.folded(plural(len(found.notes), "note"), display.remarks((), found.notes)),
        )

    def _verdict(self) -> str:
        converged, *remarks = str(self.diagnostics).split("\n")
        changes = [f"Adapted: {x}" for x in self._results.adaptations]
        return "\n".join([converged, *changes, assumptions.headline(self._assumptions), *remarks])


def with_warnings(results: Results, announced: list[str]) -> Fit:
    """A new fit, which raises the warnings that were not `announced` before it ran."""
    for message in results.diagnostics.warnings:
        if message not in announced:
            warn(message)
    return Fit(results)


def format_table(table: pd.DataFrame, most: int | None = None) -> str:
    return table.rename_axis(None).to_string(max_rows=most, float_format="{:.4g}".format, formatters=_FORMATS)
