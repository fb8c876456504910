"""From a table and a call's options to a problem.

`prepare` chooses defaults and refuses. `restore` does neither, so a saved fit opens as it was made.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from zoo.data import Formulas, Reading, Remarks, Roles, Table, parse_formula
from zoo.data.formulas import slope_covariates
from zoo.errors import ZooError, held_warnings, listing, unknown, warn
from zoo.growth.functions import can_facilitate
from zoo.problem import Problem
from zoo.problem.columns import find_columns
from zoo.problem.data import Data
from zoo.problem.design import Design, design_named, designs_of
from zoo.problem.doubts import review
from zoo.problem.effects import treatments_in
from zoo.problem.inapplicable import InapplicableError
from zoo.problem.observation import asked_family, confirm_zeros, dispersions_of, families_of, settled_family
from zoo.problem.options import Options
from zoo.problem.quantities import with_user_priors
from zoo.problem.screening import screen
from zoo.registry.entry import DESIGNS, Entry

# Options that are off unless the user, the design or an adaptation turns them on.
SWITCHES = ("facilitation", "zero_inflation", "autocorrelation")


def _foreign(designs: list[Design]) -> list[str]:
    """The options of a fit that only other designs take."""
    every = {name for own in map(design_named, DESIGNS) for name in own.options}
    return [name for name in Options.model_fields if name in every.difference(*(own.options for own in designs))]


def _refuse_foreign_options(entry: Entry, options: Options) -> None:
    switches = {parameter.option for parameter in entry.parameters.values()}
    interaction = entry.parameters.get(entry.interaction_parameter or "")
    positive = interaction is not None and interaction.support == "positive"
    applies = {
        "lags": "lags" in switches,
        "immigration": "immigration" in switches,
        "facilitation": positive and options.facilitation and can_facilitate(entry),
        "signs": interaction is not None and interaction.support == "real",
        "interactions": entry.defaults.interactions is not None or options.interactions == "pairwise",
        "stationary": entry.stationary_start,
    }
    applies |= dict.fromkeys(("zero_inflation", "detection_limit", "pair_slopes"), bool(dispersions_of(entry)))
    applies |= dict.fromkeys(_foreign(designs_of(entry)), False)
    for name, allowed in applies.items():
        if options.is_set(name) and not allowed:
            message = f"{entry.name} has no use for {name}=. Leave it out, or choose another model."
            raise InapplicableError(message, option=name)
    if options.observation not in (None, *families_of(entry)):
        refusal = unknown(f"observation family for {entry.name}", options.observation, families_of(entry))
        raise InapplicableError(refusal, option="observation")
    takers = [name for name, parameter in entry.parameters.items() if parameter.covariates] + dispersions_of(entry)
    for name in options.covariates:
        if name not in takers:
            raise InapplicableError(unknown("parameter for covariates", name, takers), option="covariates", key=name)


def _read(
    design: Design, table: Table, entry: Entry, roles: Roles, options: Options, formulas: Formulas, remarks: Remarks
) -> Data:
    """The design's arrays, with the dispersion's covariates for each observation."""
    of_growth = {name: formula for name, formula in formulas.items() if name in entry.parameters}
    data = design.read(table, entry, roles, options, of_growth, remarks)
    for name in formulas.keys() - of_growth.keys():
        for column, missing in formulas[name].missing(table).items():
            fix = f"Every observation needs the covariates of {name}. Fill them in, or leave those rows out."
            table.refuse(column, missing & table.marks(data.row), "missing", fix)
        learned = slope_covariates(formulas[name], rows := table.part(data.row))
        data.noise_covariates[name], data.noise_offsets[name] = learned, learned.offsets(rows)
    return data


def _can_unpool(entry: Entry, design: Design, options: Options, data: Data) -> bool:
    """Whether each treatment can have an interaction matrix of its own, under the prior of a fit to it alone."""
    name = str(entry.interaction_parameter)
    if design.serial or entry.parameters[name].support != "positive" or data.covariates[name].levels:
        return False
    if (options.interactions or entry.defaults.interactions) not in ("hierarchical", "pairwise"):
        return False
    if any(map(options.priors_on, (name, f"{name}_slope", f"{name}_pair_sd", "effect", "response"))):
        return False
    return treatments_in(data.offsets[name]) is not None


def _pair_slopes(entry: Entry, design: Design, options: Options, data: Data, mle: bool) -> bool | str | None:
    """Whether the covariates of the interactions act on each pair. None where they have none."""
    name = entry.interaction_parameter or ""
    if name not in data.offsets or name not in data.terms or len(data.neighbors) == 1:
        if options.pair_slopes:
            message = "pair_slopes=True needs several species, and a covariate on their interactions. Leave it out."
            raise InapplicableError(message, option="pair_slopes")
        return None
    if options.pair_slopes in (None, "unpooled") and not mle and _can_unpool(entry, design, options, data):
        return "unpooled"
    if options.pair_slopes == "unpooled":
        message = (
            f'pair_slopes="unpooled" is for offspring under a few treatments, with the default priors on {name}. '
            "Leave it out."
        )
        raise InapplicableError(message, option="pair_slopes")
    if options.pair_slopes is not None:
        return options.pair_slopes
    fixed = any(isinstance(prior, float) for prior in options.priors_on(f"{name}_slope").values())
    return not (mle or fixed or options.interactions in ("effect_response", "shared"))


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
    """Fixed values stay, and so does a prior on the first state, which is integrated out or else is a penalty."""
    first = "initial" if options.process_noise else "initial_share"
    kept = {key: x for key, x in options.priors.items() if isinstance(x, float) or key.strip().startswith(first)}
    if dropped := [key for key in options.priors if key not in kept]:
        remarks.warnings.append(
            f'Maximum likelihood ignores the priors on {listing(dropped)}. Use method="nuts" to apply them.'
        )
    return kept


def _refuse_degenerate(problem: Problem) -> None:
    quantities = problem.quantities
    if all(quantity.fixed.all() for quantity in quantities.values()):
        raise ZooError("Every parameter is fixed, so there is nothing to fit. Give at least one a distribution.")
    spreads = [name for name in quantities if name.endswith("_sd")]
    # Without process noise, the errors are all that keeps the data off the model's own values.
    known = problem.data.known_errors
    for name in (
        *["sigma"] * (not (problem.options.process_noise if known is None else known.all())),
        "phi",
        "sigma_process",
        "sigma_group",
        "tau",
        "p",
        *spreads,
    ):
        if name in quantities and name not in problem.entry.parameters and (quantities[name].priors == 0.0).any():
            switch = " To leave it out, drop that prior and pass process_noise=False." * (name == "sigma_process")
            if name == "sigma" and known is not None:
                switch = " Or give every value a standard error above zero."
            elif name == "sigma" and "process_noise" in problem.design.options:
                switch = " Or pass process_noise=True."
            raise ZooError(f"{name} cannot be fixed at zero. Give it a value above zero.{switch}")


def _remark_on_design(problem: Problem) -> None:
    data, remarks, name = problem.data, problem.remarks, problem.entry.interaction_parameter
    for parameter, covariates in data.every_formula.items():
        if parameter in data.every_offset:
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


def _refuse_other_species(entry: Entry, data: Data) -> None:
    if entry.species.allows(count := len(data.species)):
        return
    fix = "Add the others' counts"
    if count > entry.species.min and isinstance(listed := data.roles.get("abundance"), list):
        fewer = listed[0] if entry.species.max == 1 else listed[: entry.species.max]
        fix = f"Name fewer, as in columns={data.roles | {'abundance': fewer}!r}"
    elif count > entry.species.min:
        fix = "Keep only some species' rows"
    raise ZooError(
        f"{entry.name} takes {entry.species} species, but the table has {count} ({listing(data.species)}). "
        f"{fix}, or choose another model from zoo.models()."
    )


def _posed(
    entry: Entry,
    design: Design,
    asked: Options,
    options: Options,
    table: Table,
    data: Data,
    mle: bool,
    remarks: Remarks,
) -> Problem:
    if options.pair_slopes == "unpooled" and options.facilitation:
        # No factor could turn help in one treatment into harm in another.
        name = str(entry.interaction_parameter)
        data = replace(data, covariates=data.covariates | {name: replace(data.covariates[name], additive=True)})
    defaults, scales = design.quantities(entry, options, data)
    names = [own.name for own in defaults]
    for name in (name for name in names if names.count(name) > 1):
        raise ZooError(f"{entry.name} has a parameter {name}, and so has one of these options. Rename the model's.")
    quantities = with_user_priors({own.name: own for own in defaults}, options.priors, data.axes)
    return Problem(entry, design, asked, options, table, data, quantities, scales, mle, remarks)


def _prepare(entry: Entry, table: Table, asked: Options, mle: bool, bare: bool = False) -> tuple[Problem, Reading]:
    options = asked
    _refuse_foreign_options(entry, options)
    if table.frame.empty:
        raise ZooError(f"{table.source} has no rows. Check the file, and any filter that made this table.")
    reserved = [column for text in options.covariates.values() for column in parse_formula(text).columns]
    reading = find_columns(table, entry, options.columns, reserved)
    design, remarks = design_named(reading.design), Remarks()
    for name in (name for name in _foreign([design]) if options.is_set(name)):
        owner = next(own for own in designs_of(entry) if name in own.options)
        message = f"{name}= is for {owner.words.title}, not {design.name} data. Leave it out."
        raise InapplicableError(message, option=name)
    if not bare:
        usual = design.usual_options(table, entry, asked.model_copy(update={"columns": reading.roles}), mle, remarks)
        reading = replace(reading, roles=usual.columns)
        options = usual.model_copy(update={"columns": asked.columns})
    formulas = {name: parse_formula(text) for name, text in options.covariates.items()}
    data = _read(design, table, entry, reading.roles, options, formulas, remarks)
    reading = replace(reading, roles=data.roles)
    remarks.notes.insert(0, f"Read as {design.name} data, with columns={reading.roles!r}.")
    settled: dict[str, Any] = {name: bool(getattr(options, name)) for name in SWITCHES}
    settled |= {"columns": reading.roles, "correlated_noise": options.correlated_noise or None}
    settled |= design.settle(entry, options, data, mle, remarks)
    _refuse_other_species(entry, data)
    family = asked_family(entry, design, options, data, mle)
    settled["observation"] = settled_family(entry, family, options, table, data, remarks)
    settled["pair_slopes"] = _pair_slopes(entry, design, options, data, mle)
    settled["interactions"] = _structure(entry, options, data, mle, remarks)
    problem = _posed(entry, design, asked, options.model_copy(update=settled), table, data, mle, remarks)
    if mle:  # Only now that they have been checked.
        settled["priors"] = _likelihood_priors(problem.options, remarks)
        problem = _posed(entry, design, asked, options.model_copy(update=settled), table, data, mle, remarks)
    _refuse_degenerate(problem)
    confirm_zeros(problem)
    _remark_on_design(problem)
    design.confirm(problem)
    return problem, reading


def prepare(entry: Entry, table: Table, options: Options, bare: bool = False) -> Problem:
    """The problem of a table that the zoo made itself, with every option settled.

    A `bare` one lacks the parts that a fit adds unasked, for which a simulation has no values.
    """
    return _prepare(entry, table, options, False, bare)[0]


def prepare_users(entry: Entry, table: Table, options: Options, maximum_likelihood: bool = False) -> Problem:
    """The same for a user's table, which is also screened for slips and reviewed for other readings."""
    with held_warnings() as doubts:
        for message in table.doubts:
            warn(message)
        table = screen(table, entry, options.columns, options.covariates)
        problem, reading = _prepare(entry, table, options, maximum_likelihood)
        review(problem, reading, options)
    problem.remarks.warnings[:0] = dict.fromkeys(doubts)
    if table.form:
        problem.remarks.notes.append(f"{table.source} was read as {table.form}.")
    return problem


def restore(
    entry: Entry, design: Design, table: Table, asked: Options, options: Options, mle: bool, centred: bool
) -> Problem:
    """The problem of a saved fit, from its own entry and settled options. `centred` is as in `Formula`."""
    formulas = {name: parse_formula(text, centred) for name, text in options.covariates.items()}
    data = _read(design, replace(table, accepted=True), entry, options.columns, options, formulas, Remarks())
    return _posed(entry, design, asked, options, table, data, mle, Remarks())
