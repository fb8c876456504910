"""Data drawn from known parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from zoo.data import Table, names_in, parse_formula
from zoo.errors import ZooError, listing
from zoo.inference.results import all_dims, derived, elements
from zoo.problem import Design, Draws, Options, Problem, Rng, design_named
from zoo.problem.columns import DoubtError, find_columns
from zoo.problem.effects import with_effects
from zoo.problem.preparing import prepare
from zoo.problem.quantities import SUPPORTS, Quantity, make_quantity, select
from zoo.registry.entry import DESIGNS, Entry


def observe(problem: Problem, draws: Draws, rng: Rng) -> tuple[np.ndarray, Draws]:
    """New observations under each draw, NaN where the model fails; and the draws with the new states behind them."""
    with np.errstate(all="ignore"):
        expected = problem.expected(
            draws := problem.design.with_hidden(problem, with_effects(problem.data, draws, rng), rng)
        )
        expected[expected < 0] = np.nan
        return problem.scatter(rng, expected, draws), draws


def _species(entry: Entry, params: Mapping[str, Any]) -> list[str]:
    """The example's species, or as many as the parameters call for."""
    names = list(entry.example.species or entry.species.roles)
    arrays = {name for name, parameter in entry.parameters.items() if parameter.shape != "scalar"}
    shaped = [x for name, x in params.items() if name in arrays and np.ndim(x)]
    count = np.shape(shaped[0])[-1] if shaped else max(len(names), 1)
    return names if count == max(len(names), 1) else [f"sp{i + 1}" for i in range(count)]


def _with_responses(
    entry: Entry, table: Table, options: Options, species: list[str]
) -> tuple[pd.DataFrame, dict[str, Any], Design]:
    """The table with a stand-in for each value to be drawn, its columns' roles, and its design."""
    own = [design_named(name) for name in DESIGNS if name in entry.designs]
    responses = (*(design.response for design in own), *entry.species.roles)
    named = [name for role, value in options.columns.items() if role in responses for name in names_in(value)]
    reserved = [name for text in options.covariates.values() for name in parse_formula(text).columns]
    wide = list(entry.species.roles) or species or ["abundance"]
    tries = [(design, added) for design in own for added in [*[wide] * design.serial, [design.response]]]
    errors = []
    for wanted, added in [(None, []), (None, named), *tries]:
        frame = table.frame.assign(**{name: 1.0 for name in added if name not in table.frame})
        try:
            reading = find_columns(Table(frame, table.source), entry, options.columns, reserved)
        except ZooError as error:
            if isinstance(error, DoubtError) and not added:
                raise
            errors.append(error)
            continue
        roles, design = reading.roles, design_named(reading.design)
        if wanted and wanted.serial != design.serial:
            continue
        for name in (name for role in responses if role in roles for name in names_in(roles[role])):
            if name in frame:
                # In censuses, what was missed stays missed, and a species that is absent stays absent.
                values = Table(frame, table.source).numbers(name)
                frame[name] = np.sign(abs(values)) if design.serial and (values > 0).any() else 1.0
        return frame, roles, design
    raise errors[0]


def implied_options(entry: Entry, options: Options, params: Mapping[str, Any]) -> Options:
    """Giving a parameter switches on the part of the model that it belongs to."""
    names, implied = {key.partition("[")[0].strip() for key in params} - set(entry.parameters), {}
    if options.observation is None and "phi" in names:
        implied["observation"] = design_named(entry.example.design).kindred_family(options, "negative_binomial")
    elif options.observation is None and "sigma" in names and entry.defaults.observation == "poisson":
        implied["observation"] = "lognormal"
    noisy = "sigma_process" in names and options.process_noise is None
    update: dict[str, Any] = implied | ({"process_noise": True} if noisy else {})
    for option, name in {"detection": "p", "zero_inflation": "p_zero", "autocorrelation": "rho"}.items():
        if name in names:
            update[option] = True
    if shared := [who for who in ("series", "species") if f"{who}_correlation" in names]:
        update["correlated_noise"] = options.correlated_noise or (shared[0] if len(shared) == 1 else "both")
    return options.model_copy(update=update)


def _as_simulated(entry: Entry, design: Design, options: Options, params: Mapping[str, Any]) -> Options:
    """A fit's defaults allow for more than a simulation has values for, so these are the entry's own."""
    update: dict[str, Any] = {"priors": {}}
    if options.observation is None and options.detection_limit is None and "phi" not in options.covariates:
        update["observation"] = design.kindred_family(options, entry.defaults.observation)
    if options.stationary is None and entry.stationary_start and "stationary" in design.options:
        update["stationary"] = True
    if options.pair_slopes is None:
        update["pair_slopes"] = any(key.partition("[")[0].strip().endswith("_pair_slope") for key in params)
    return options.model_copy(update=update)


def _simulated_quantities(problem: Problem) -> dict[str, Quantity]:
    """What a simulation needs values for. Once a matrix is given, the parts behind it are not needed."""
    behind = ("tau", "initial_share")
    quantities = {name: q for name, q in problem.quantities.items() if q.reported and name not in behind}
    further = dict(problem.design.simulated)
    if problem.options.pair_slopes and quantities.pop(f"{(name := problem.entry.interaction_parameter)}_pair_sd"):
        further[f"{name}_pair_slope"] = ((f"{name}_term", "species", "neighbor"), "real")
    for name, (dims, support) in further.items():
        quantities[name] = make_quantity(problem.axes, name, dims, "Normal(0, 1)", SUPPORTS[support])
    return quantities


def _true_values(problem: Problem, params: Mapping[str, Any]) -> Draws:
    quantities = _simulated_quantities(problem)
    values = {name: np.where(q.fixed, q.priors, np.nan).astype(float) for name, q in quantities.items()}
    example = {
        name: value
        for name, value in problem.entry.example.truth.items()
        if name in quantities
        and np.shape(value) in ((), quantities[name].given.shape[-np.ndim(value) :])
        and all(len(problem.axes.labels[dim]) == 1 for dim in quantities[name].dims if dim.endswith("_term"))
    }
    for key, value in [*example.items(), *sorted(params.items(), key=lambda item: "[" in item[0])]:
        quantity, chosen = select(key, quantities, problem.axes)
        try:
            shaped = np.broadcast_to(np.asarray(value, dtype=float), chosen.shape)
        except (TypeError, ValueError):
            wanted = " by ".join(f"{size} {dim}" for size, dim in zip(chosen.shape, quantity.dims, strict=True))
            raise ZooError(f'params=: "{key}" takes one number{f", or {wanted}" * bool(wanted)}.') from None
        values[quantity.name] = np.where(chosen & ~quantity.fixed, shaped, values[quantity.name])
    for name in [name for name in values if name.endswith("_pair_slope") and problem.options.pair_slopes]:
        own, pairs = values[name.replace("_pair_slope", "_slope")], values[name]
        own[...] = np.where(np.isnan(own), pairs.mean(axis=2), own)
        values[name] = np.where(np.isnan(pairs), own[..., None], pairs)
    if problem.entry.stationary_start and "sigma_process" in values and np.isnan(values["initial"]).all():
        del values["initial"]
    if lacking := [name for name, x in values.items() if np.isnan(x).any()]:
        raise ZooError(f"The simulation needs a value for {listing(lacking)}. Give it in params=.")
    for name, x in values.items():
        quantity = quantities[name]
        if not ((quantity.low <= x) & (x <= quantity.high)).all():
            raise ZooError(
                f"params=: {name} must lie between {quantity.low.min():g} and {quantity.high.max():g}{quantity.hint}."
            )
    if "Sigma" in values and not (np.allclose(sigma := values["Sigma"], sigma.T) and np.linalg.eigvalsh(sigma)[0] >= 0):
        raise ZooError("params=: Sigma must be a covariance matrix: symmetric, with no negative eigenvalue.")
    return {name: x[None] for name, x in values.items()}


def _checksum(frame: pd.DataFrame) -> int:
    numbers = frame.select_dtypes("number", exclude="timedelta").astype(float)
    return int(pd.util.hash_pandas_object(numbers, index=False).sum())


def known_truth(entry: Entry, data: Any) -> dict[str, float]:
    """The true values behind a table, if it is still as this model simulated it."""
    attrs = data.attrs if isinstance(data, pd.DataFrame) else {}
    intact = attrs.get("model") == entry.name and attrs.get("checksum") == _checksum(data)
    return dict(attrs["truth"]) if intact else {}


def stage(entry: Entry, table: Table | None, params: Mapping[str, Any], options: Options) -> tuple[Problem, Draws]:
    """The design as a problem, with stand-ins for its responses, and the true values."""
    species = _species(entry, params)
    table = table or Table(design_named(entry.example.design).example(entry, species), "The example")
    frame, roles, design = _with_responses(entry, table, options, species)
    options = implied_options(entry, options, params).model_copy(update={"columns": roles})
    options = _as_simulated(entry, design, options, params)
    problem = prepare(entry, Table(frame, table.source), options, bare=True)
    return problem, _true_values(problem, params)


def simulate(entry: Entry, table: Table | None, params: Mapping[str, Any], options: Options, rng: Rng) -> pd.DataFrame:
    return simulated_table(*stage(entry, table, params, options), rng)


def simulated_table(problem: Problem, truth: Draws, rng: Rng) -> pd.DataFrame:
    data, frame = problem.data, problem.table.frame.copy()
    values = observe(problem, truth, rng)[0][0]
    if not np.isfinite(values).all():
        raise ZooError("With these parameters the population blows up or goes below zero. Change params=.")
    responses = np.array(data.responses)[data.observed_species % len(data.responses)]
    for name in dict.fromkeys(data.responses):
        # A cell that was not drawn is either absent, and stays zero, or in a row that could not be used.
        column = np.where(frame[name] == 0, 0.0, np.nan)
        column[data.row[responses == name]] = values[responses == name]
        whole = problem.family.counts and (column < 2**53).all()
        frame[name] = column.astype(np.int64) if whole else column
    truth = truth | derived(problem, truth)
    known = {name: q.dims for name, q in _simulated_quantities(problem).items()}
    dims = all_dims(known, {name: x[None] for name, x in truth.items()})
    true_values = {name: float(x) for name, x in elements(problem, truth, dims).iloc[0].items()}
    frame.attrs = {"model": problem.entry.name, "truth": true_values, "checksum": _checksum(frame)}
    return frame
