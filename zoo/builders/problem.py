"""An entry, a table and options, checked against each other. Nothing here imports PyMC."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from zoo.builders.community.parameters import community_formulas, settle_rank
from zoo.builders.families import FAMILIES, Family
from zoo.builders.options import Options
from zoo.builders.parameters import Data, make_axes, make_quantities, starts_stationary
from zoo.builders.quantities import Axes, Quantity, with_user_priors
from zoo.builders.scales import Scales
from zoo.builders.start_check import remark_on_stationary_start
from zoo.data.cells import Remarks, Table
from zoo.data.columns import find_columns
from zoo.data.community import community_data
from zoo.data.focal import focal_data
from zoo.data.formulas import parse_formula
from zoo.data.roles import Reading
from zoo.data.series import SeriesData, Timing, series_data
from zoo.dynamics.functions import can_facilitate, log_growth
from zoo.errors import ZooError, listing, plural, unknown
from zoo.registry.entry import Entry

_SERIES_ONLY = ("process_noise", "start", "time_unit", "detection", "lags", "immigration")


@dataclass(frozen=True)
class Problem:
    """All that a builder needs. In `options`, every choice has been made."""

    entry: Entry
    options: Options
    table: Table
    data: Data
    axes: Axes
    quantities: dict[str, Quantity]
    scales: Scales
    maximum_likelihood: bool
    remarks: Remarks
    reading: Reading

    @property
    def family(self) -> Family:
        return FAMILIES[str(self.options.observation)]

    def dispersion(self, draws: Mapping[str, np.ndarray], species: np.ndarray) -> np.ndarray | None:
        """The family's dispersion under each draw, for each of `species`."""
        return None if self.family.dispersion is None else draws[self.family.dispersion][:, species]

    @property
    def stationary(self) -> bool:
        return starts_stationary(self.entry, self.options)


def _is_set(options: Options, name: str) -> bool:
    value = getattr(options, name)
    return value is not False and value != Options.model_fields[name].default


def _refuse_foreign_options(entry: Entry, options: Options) -> None:
    switches = {parameter.option for parameter in entry.parameters.values()}
    interaction = entry.parameters.get(entry.interaction_parameter or "")
    positive = interaction is not None and interaction.support == "positive"
    applies = {
        "lags": "lags" in switches,
        "immigration": "immigration" in switches,
        "rank": "community" in entry.designs,
        "facilitation": positive and options.facilitation and can_facilitate(entry),
        "signs": interaction is not None and interaction.support == "real",
        "interactions": entry.defaults.interactions is not None or options.interactions == "pairwise",
    }
    for name, allowed in applies.items():
        if _is_set(options, name) and not allowed:
            raise ZooError(f"{entry.name} has no use for {name}=. Leave it out, or choose another model.")
    if options.observation not in (None, *_families(entry)):
        raise unknown(f"observation family for {entry.name}", options.observation, _families(entry))
    takers = [name for name, parameter in entry.parameters.items() if parameter.covariates]
    for name in options.covariates:
        if name not in takers:
            raise unknown("parameter for covariates", name, takers)


def _community_options(entry: Entry, options: Options, maximum_likelihood: bool) -> dict[str, Any]:
    if maximum_likelihood:
        raise ZooError(f'{entry.name} has censored states, which an optimiser cannot integrate out. Use method="nuts".')
    if options.process_noise is False:
        raise ZooError(f"Process noise is the only noise in {entry.name}. Leave process_noise= out.")
    for name in ("start", "detection"):
        if _is_set(options, name):
            raise ZooError(f"{entry.name} has no use for {name}=. Leave it out, or choose another model.")
    return {"process_noise": True}


def _families(entry: Entry) -> list[str]:
    direct = FAMILIES[entry.defaults.observation].pymc is None
    return [key for key, family in FAMILIES.items() if (family.pymc is None) == direct]


def _observation(entry: Entry, options: Options, table: Table, data: Data, remarks: Remarks) -> str:
    name: str = options.observation or entry.defaults.observation
    others = [key for key in _families(entry) if not FAMILIES[key].counts]
    broken = data.observed != np.round(data.observed)
    if FAMILIES[name].counts and broken.any():
        column = data.responses[data.observed_species[broken][0] % len(data.responses)]
        if options.observation:
            own = broken & (np.array(data.responses)[data.observed_species % len(data.responses)] == column)
            fix = f'The family {name} is for counts. Pass observation="{others[0]}", or give counts and their effort.'
            table.refuse(column, np.isin(np.arange(len(table.frame)), data.row[own]), "not whole", fix)
        remarks.warnings.append(
            f'Column "{column}" is not all whole numbers, so the observation family is {others[0]}, not {name}. '
            f'Pass observation="{others[0]}" to accept this.'
        )
        name = others[0]
    if FAMILIES[name].censors_zeros and (zeros := int((data.observed == 0).sum())):
        if barren := set(data.observed_species) - set(data.observed_species[data.observed > 0]):
            raise ZooError(
                f"{listing(data.species[i] for i in sorted(barren))} has only zeros, which lognormal errors "
                "cannot describe. Leave it out, or use a count family."
            )
        remarks.notes.append(
            f"Under lognormal errors, {plural(zeros, 'zero')} stand for a value below the least one recorded "
            "for that species."
        )
    return name


def _structure(entry: Entry, options: Options, data: Data, maximum_likelihood: bool, remarks: Remarks) -> str | None:
    if entry.defaults.interactions is None or len(data.neighbors) == 1:
        return None
    name = entry.interaction_parameter
    structure = options.interactions or entry.defaults.interactions
    keys = [key.strip() for key in options.priors]
    if structure == "hierarchical" and (maximum_likelihood or name in keys):
        reason = "maximum likelihood has no priors" if maximum_likelihood else f"{name} has a prior of its own"
        if options.interactions:
            raise ZooError(
                f'interactions="hierarchical" is itself a prior on {name}, but {reason}. '
                'Use interactions="pairwise" or, to keep the hierarchy, '
                + ('method="nuts".' if maximum_likelihood else f"drop the prior on {name}.")
            )
        remarks.notes.append(f"Interactions are pairwise, not hierarchical, as {reason}.")
        return "pairwise"
    elements = any(key.startswith(f"{name}[") for key in keys)
    if structure == "effect_response" and (elements or name in keys):
        raise ZooError(
            f'Under interactions="effect_response", {name} is response times effect. Give the priors to '
            '"effect" and "response", or use interactions="pairwise".'
        )
    if structure == "shared" and elements:
        raise ZooError(f'Under interactions="shared" there is one value. Give the prior to "{name}" as a whole.')
    return structure


def _likelihood_priors(options: Options, remarks: Remarks) -> dict[str, str | float]:
    """Fixed values stay, and so does a prior on the first state, which is integrated out."""
    kept = {
        key: prior
        for key, prior in options.priors.items()
        if isinstance(prior, float) or (options.process_noise and key.strip().startswith("initial"))
    }
    if dropped := [key for key in options.priors if key not in kept]:
        remarks.warnings.append(
            f'Maximum likelihood ignores the priors on {listing(dropped)}. Use method="nuts" to apply them.'
        )
    return kept


def _refuse_degenerate(problem: Problem) -> None:
    quantities, data = problem.quantities, problem.data
    if all(quantity.fixed.all() for quantity in quantities.values()):
        raise ZooError("Every parameter is fixed, so there is nothing to fit. Give at least one a distribution.")
    for name in ("sigma", "phi", "sigma_process", "sigma_group", "tau", "p", "initial"):
        if name in quantities and name not in problem.entry.parameters:
            zero = quantities[name].priors == 0.0
            if (zero & data.present if name == "initial" and isinstance(data, SeriesData) else zero).any():
                switch = " To leave it out, drop that prior and pass process_noise=False." * (name == "sigma_process")
                raise ZooError(f"{name} cannot be fixed at zero. Give it a value above zero.{switch}")
    if problem.maximum_likelihood and "p" in quantities and not quantities["p"].fixed.all():
        raise ZooError(
            "Counts say nothing about the share p that is detected, so it has no maximum likelihood estimate. "
            'Fix it, as in priors={"p": 0.2}, or use method="nuts".'
        )
    if isinstance(data, SeriesData) and not data.present.all() and problem.entry.has_code:
        ones = {name: np.ones((1, *quantity.given.shape)) / 8 for name, quantity in quantities.items()}
        rates = log_growth(problem.entry, data.present.astype(float), ones)
        if not np.isfinite(rates[data.present]).all():
            raise ZooError(
                f"{problem.entry.name} has no growth rate where a species is absent, as in series "
                f'"{data.series[int(np.argmin(data.present.all(axis=1)))]}". Fit only the series that hold '
                "every species, or choose another model."
            )


def _remark_on_design(problem: Problem) -> None:
    data, remarks, name = problem.data, problem.remarks, problem.entry.interaction_parameter
    for parameter, covariates in data.covariates.items():
        if parameter in data.offsets:
            remarks.notes.append(f"{parameter} is its value at {covariates.baseline()}.")
    if name is None:
        return
    unknowable = ~data.meets & ~problem.quantities[name].fixed
    if unknowable.any():
        names = np.array(problem.axes.names(name, problem.quantities[name].dims))[unknowable.ravel()]
        borrowed = problem.options.interactions in ("effect_response", "shared") or not problem.maximum_likelihood
        fate = "come from the prior and the other pairs" if borrowed else "cannot be estimated"
        remarks.warnings.append(
            f"{len(names):,} of {unknowable.size:,} pairs of species never meet in the data ({listing(names, 4)}). "
            f"Their coefficients {fate}. Do not report them as measured, or add rows in which they meet."
        )


def _refuse_other_species(entry: Entry, reading: Reading, data: Data) -> None:
    if entry.species.allows(count := len(data.species)):
        return
    fix = "Add the others' counts"
    if count > entry.species.min and isinstance(listed := reading.roles.get("abundance"), list):
        fewer = listed[0] if entry.species.max == 1 else listed[: entry.species.max]
        fix = f"Name fewer, as in columns={reading.roles | {'abundance': fewer}!r}"
    elif count > entry.species.min:
        fix = "Keep only some species' rows"
    raise ZooError(
        f"{entry.name} takes {entry.species} species, but the table has {count} ({listing(data.species)}). "
        f"{fix}, or choose another model from zoo.models()."
    )


def _remark_on_start(data: SeriesData, given: bool, remarks: Remarks) -> None:
    starts = data.node_time[data.age == 0]
    when = [f"{data.roles['time']} = {data.clock.spelled(time)}" for time in starts[:4]]
    if (starts == starts[0]).all():
        remarks.notes.append(f"initial is the abundance at {when[0]}{'' if given else ', the first census'}.")
    else:
        each = ", ".join(f'{own} in "{name}"' for own, name in zip(when, data.series, strict=False))
        more = ", and so on" * (len(starts) > len(when))
        remarks.notes.append(f"initial is the abundance at each series' own first census: {each}{more}.")


def prepare(
    entry: Entry, table: Table, options: Options, maximum_likelihood: bool = False, centred: bool = True
) -> Problem:
    """Check a table against a model, and settle every option. `centred` is as in `Formula`."""
    _refuse_foreign_options(entry, options)
    if table.frame.empty:
        raise ZooError(f"{table.source} has no rows. Check the file, and any filter that made this table.")
    remarks = Remarks()
    formulas = {name: parse_formula(text, centred) for name, text in options.covariates.items()}
    reading = find_columns(table, entry, options.columns, [c for f in formulas.values() for c in f.columns])
    remarks.notes.append(f"Read as {reading.design} data, with columns={reading.roles!r}.")
    settled: dict[str, Any] = {"columns": reading.roles}
    signed = FAMILIES[options.observation or entry.defaults.observation].below_zero
    data: Data
    if reading.design == "community":
        settled |= _community_options(entry, options, maximum_likelihood)
        formulas = community_formulas(entry, formulas, remarks)
        data = community_data(table, reading, entry, formulas, options.time_unit, remarks)
        settled["rank"] = settle_rank(options, len(data.species), remarks)
    elif reading.design == "series":
        noisy = entry.defaults.process_noise if options.process_noise is None else options.process_noise
        if options.lags > 1 and not noisy:
            raise ZooError("lags=2 needs process noise, as the census before the first is unknown. Leave it on.")
        settled["process_noise"] = noisy
        timing = Timing(options.start, options.time_unit, noisy, options.lags)
        data = series_data(table, reading, entry, formulas, timing, signed, remarks)
    else:
        if misplaced := [name for name in _SERIES_ONLY if _is_set(options, name)]:
            raise ZooError(f"{misplaced[0]}= is for censuses through time, not {reading.design} data. Leave it out.")
        listed = any(role.startswith("neighbo") for role in options.columns)
        data = focal_data(table, reading, formulas, listed, signed, remarks)
    _refuse_other_species(entry, reading, data)
    settled["observation"] = _observation(entry, options, table, data, remarks)
    settled["interactions"] = _structure(entry, options, data, maximum_likelihood, remarks)
    options, axes = options.model_copy(update=settled), make_axes(data)
    defaults, scales = make_quantities(entry, options, data, axes)
    quantities = with_user_priors(defaults, options.priors, axes)
    if maximum_likelihood:
        options = options.model_copy(update={"priors": _likelihood_priors(options, remarks)})
        quantities = with_user_priors(defaults, options.priors, axes)
    problem = Problem(entry, options, table, data, axes, quantities, scales, maximum_likelihood, remarks, reading)
    _refuse_degenerate(problem)
    _remark_on_design(problem)
    if "initial" in quantities and isinstance(data, SeriesData):
        _remark_on_start(data, options.start is not None, remarks)
    if problem.stationary and isinstance(data, SeriesData):
        remark_on_stationary_start(data, remarks)
    return problem
