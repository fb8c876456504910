"""Data drawn from known parameters."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from zoo.analysis.community.steps import simulate_abundance
from zoo.analysis.paths import advance, shocks
from zoo.analysis.roots import resting_state
from zoo.builders.expectation import expected_draws
from zoo.builders.options import Options
from zoo.builders.problem import Problem, prepare
from zoo.builders.quantities import SUPPORTS, Quantity, make_quantity, select
from zoo.data.cells import Table
from zoo.data.columns import DoubtError, find_columns
from zoo.data.formulas import parse_formula
from zoo.data.roles import RESPONSES, names_in
from zoo.data.series import SeriesData
from zoo.errors import ZooError, listing
from zoo.inference.results import Draws, all_dims, derived, elements
from zoo.registry.entry import Entry

# A stationary start is reached by running the dynamics this long from their equilibrium.
_BURN_IN = 1000


def _abundance(problem: Problem, data: SeriesData, draws: Draws, rng: np.random.Generator) -> np.ndarray:
    width, lags, begins = len(data.species), problem.options.lags, data.age <= 0
    push = shocks(draws, data.durations, width, rng)
    if "initial" in draws:
        push[:, begins] = np.log(np.maximum(draws["initial"], 1e-300))[:, data.node_series[begins]]
    else:
        running = np.arange(_BURN_IN) >= lags
        for series in range(len(data.series)):
            noise = shocks(draws, running * 1.0, width, rng)
            noise[:, :lags] = np.log(resting_state(problem, draws))[:, None]
            states = advance(problem, draws, running, noise, running * 1.0, np.ones(width), {}) + noise
            push[:, begins & (data.node_series == series)] = states[:, -lags:]
    present = data.present[data.node_series]
    return np.exp(advance(problem, draws, ~begins, push, data.durations, present, data.offsets) + push) * present


def with_hidden(problem: Problem, draws: Draws, rng: np.random.Generator) -> Draws:
    """The draws, each with new true abundances or effects of groups."""
    data = problem.data
    with np.errstate(all="ignore"):
        if data.design == "community":
            draws = draws | {"abundance": simulate_abundance(problem, draws, rng)}
        elif isinstance(data, SeriesData):
            draws = draws | {"abundance": _abundance(problem, data, draws, rng)}
        elif data.groups and "group_effect" not in draws:
            spread = draws["sigma_group"][:, None]
            draws = draws | {"group_effect": spread * rng.normal(size=(len(spread), len(data.groups)))}
    return draws


def observe(problem: Problem, draws: Draws, rng: np.random.Generator) -> np.ndarray:
    with np.errstate(all="ignore"):
        expected = expected_draws(problem.entry, draws, problem.data)
        expected[expected < 0] = np.nan
        return problem.family.draw(rng, expected, problem.dispersion(draws, problem.data.observed_species))


def simulate_observations(problem: Problem, draws: Draws, rng: np.random.Generator) -> np.ndarray:
    """A new value for each observation under each draw of the parameters. NaN where the model fails."""
    return observe(problem, with_hidden(problem, draws, rng), rng)


def _species(entry: Entry, params: Mapping[str, Any]) -> list[str]:
    """The example's species, or as many as the parameters call for."""
    names = list(entry.example.species or entry.species.roles)
    shaped = [
        x
        for name, x in params.items()
        if name in entry.parameters and np.ndim(x) and entry.parameters[name].shape != "scalar"
    ]
    count = np.shape(shaped[0])[-1] if shaped else max(len(names), 1)
    return names if count == max(len(names), 1) else [f"sp{i + 1}" for i in range(count)]


def example_design(entry: Entry, species: list[str]) -> pd.DataFrame:
    example = entry.example
    if example.times is not None:
        first, last, step = example.times.first, example.times.last, example.times.step
        times = first + step * np.arange(round((last - first) / step) + 1)
        return pd.DataFrame({"time": times if (times % 1).any() else times.astype(int)})
    densities = np.repeat(example.densities, example.replicates)
    densities = densities if (densities % 1).any() else densities.astype(int)
    if not species:
        return pd.DataFrame({"stock" if example.design == "stock_recruit" else "density": densities})
    return pd.DataFrame(itertools.product(species, species, densities), columns=["focal", "neighbor", "density"])


def _with_responses(
    entry: Entry, table: Table, options: Options, species: list[str]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table with a stand-in for each value to be drawn, and its columns' roles."""
    responses = (*RESPONSES, *entry.species.roles)
    named = [name for role, value in options.columns.items() if role in responses for name in names_in(value)]
    reserved = [name for text in options.covariates.values() for name in parse_formula(text).columns]
    wide = list(entry.species.roles) or species or ["abundance"]
    errors = []
    for added in ([], named, ["offspring"], ["recruits"], wide, ["abundance"]):
        frame = table.frame.assign(**{name: 1.0 for name in added if name not in table.frame})
        try:
            roles = find_columns(Table(frame, table.source), entry, options.columns, reserved).roles
        except ZooError as error:
            if isinstance(error, DoubtError) and not added:
                raise
            errors.append(error)
            continue
        if "time" in roles and added in (["offspring"], ["recruits"]):
            continue
        for name in (name for role in responses if role in roles for name in names_in(roles[role])):
            if name in frame:
                # In censuses, what was missed stays missed, and a species that is absent stays absent.
                values = Table(frame, table.source).numbers(name)
                frame[name] = np.sign(abs(values)) if "time" in roles and (values > 0).any() else 1.0
        return frame, roles
    raise errors[0]


def _implied_options(entry: Entry, options: Options, params: Mapping[str, Any]) -> Options:
    """Giving a parameter switches on the part of the model that it belongs to."""
    names, implied = {key.partition("[")[0].strip() for key in params} - set(entry.parameters), {}
    if options.observation is None and "phi" in names:
        implied["observation"] = "negative_binomial"
    elif options.observation is None and "sigma" in names and entry.defaults.observation == "poisson":
        implied["observation"] = "lognormal"
    update: dict[str, Any] = implied | (
        {"process_noise": True} if "sigma_process" in names and options.process_noise is None else {}
    )
    return options.model_copy(update=update | {"priors": {}, "detection": options.detection or "p" in names})


def _simulated_quantities(problem: Problem) -> dict[str, Quantity]:
    """What a simulation needs values for. Once a matrix is given, the parts behind it are not needed."""
    quantities = {name: q for name, q in problem.quantities.items() if q.reported and name != "tau"}
    if problem.data.design == "community":
        for name, dims, support in (
            ("Sigma", ("species", "neighbor"), "real"),
            ("initial", ("series", "species"), "positive"),
        ):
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
    if problem.stationary and np.isnan(values["initial"]).all():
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
    return int(pd.util.hash_pandas_object(frame.select_dtypes("number").astype(float), index=False).sum())


def known_truth(entry: Entry, data: Any) -> dict[str, float]:
    """The true values behind a table, if it is still as this model simulated it."""
    attrs = data.attrs if isinstance(data, pd.DataFrame) else {}
    intact = attrs.get("model") == entry.name and attrs.get("checksum") == _checksum(data)
    return dict(attrs["truth"]) if intact else {}


def stage(entry: Entry, table: Table | None, params: Mapping[str, Any], options: Options) -> tuple[Problem, Draws]:
    """The design as a problem, with stand-ins for its responses, and the true values."""
    species = _species(entry, params)
    table = table or Table(example_design(entry, species), "The example")
    frame, roles = _with_responses(entry, table, options, species)
    options = _implied_options(entry, options, params).model_copy(update={"columns": roles})
    problem = prepare(entry, Table(frame, table.source), options)
    return problem, _true_values(problem, params)


def simulate(
    entry: Entry, table: Table | None, params: Mapping[str, Any], options: Options, rng: np.random.Generator
) -> pd.DataFrame:
    problem, truth = stage(entry, table, params, options)
    data, frame = problem.data, problem.table.frame.copy()
    values = simulate_observations(problem, truth, rng)[0]
    if not np.isfinite(values).all():
        raise ZooError("With these parameters the population blows up or goes below zero. Change params=.")
    responses = np.array(data.responses)[data.observed_species % len(data.responses)]
    for name in dict.fromkeys(data.responses):
        # A cell that was not drawn is either absent, and stays zero, or in a row that could not be used.
        column = np.where(frame[name] == 0, 0.0, np.nan)
        column[data.row[responses == name]] = values[responses == name]
        whole = problem.family.counts and (column < 2**53).all()
        frame[name] = column.astype(np.int64) if whole else column
    truth |= derived(problem, truth)
    dims = all_dims(
        {name: q.dims for name, q in _simulated_quantities(problem).items()}, {k: x[None] for k, x in truth.items()}
    )
    true_values = {name: float(x) for name, x in elements(problem, truth, dims).iloc[0].items()}
    frame.attrs = {"model": entry.name, "truth": true_values, "checksum": _checksum(frame)}
    return frame
