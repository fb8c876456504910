"""A fit as one NetCDF file. docs/saved-fits.md gives the layout. Nothing in the file is ever executed."""

import dataclasses
import io
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.builders.options import Options, Settings
from zoo.builders.problem import Problem, prepare
from zoo.data.cells import Table
from zoo.dynamics.vetting import fingerprint
from zoo.errors import ZooError, unknown, warn
from zoo.files import write_whole
from zoo.inference.results import Diagnostics, Results
from zoo.registry import own_entries, registered
from zoo.registry.entry import USERS, Entry

FORMAT_VERSION = 1
_MARK = "zoo_format_version"


def _column_to_json(values: pd.Series | pd.Index) -> dict[str, Any]:
    column = pd.Series(values).reset_index(drop=True)
    record: dict[str, Any] = {"dtype": str(column.dtype)}
    if isinstance(column.dtype, pd.CategoricalDtype):
        categories = _column_to_json(column.cat.categories)
        return record | {
            "categories": categories,
            "ordered": bool(column.cat.ordered),
            "values": column.cat.codes.tolist(),
        }
    if pd.api.types.is_datetime64_any_dtype(column):
        column = column.dt.tz_convert(None) if column.dt.tz else column
        record["dtype"] = str(column.dtype)
    elif not (
        column.dtype.kind == "m" or pd.api.types.is_numeric_dtype(column) or isinstance(column.dtype, pd.StringDtype)
    ):
        record["dtype"] = "object"
    cells = [x.item() if isinstance(x, np.number | np.bool_) else x for x in column.astype(object)]
    plain = (x if isinstance(x, bool | int | float | str) else str(x) for x in cells)
    return record | {"values": [None if gone else x for gone, x in zip(column.isna(), plain, strict=True)]}


def _column_from_json(record: dict[str, Any]) -> pd.Series:
    if "categories" in record:
        categories = _column_from_json(record["categories"])
        return pd.Series(pd.Categorical.from_codes(record["values"], categories, record["ordered"]))
    if record["dtype"].startswith("datetime64"):
        return pd.Series(pd.to_datetime(record["values"], format="ISO8601")).astype(record["dtype"])
    if record["dtype"].startswith(("timedelta64", "duration")):
        return pd.Series(pd.to_timedelta(record["values"])).astype(record["dtype"])
    return pd.Series(record["values"], dtype=record["dtype"])


def _table_to_json(frame: pd.DataFrame) -> dict[str, Any]:
    return {
        "index": _column_to_json(frame.index.to_flat_index()),
        "index_name": None if frame.index.name is None else str(frame.index.name),
        "columns": {name: _column_to_json(frame[name]) for name in frame},
    }


def _table_from_json(record: dict[str, Any]) -> pd.DataFrame:
    index = pd.Index(_column_from_json(record["index"]), name=record["index_name"])
    columns = {name: _column_from_json(column) for name, column in record["columns"].items()}
    return pd.DataFrame(columns, index=range(len(index))).set_axis(index)


def _group(results: Results, arrays: dict[str, np.ndarray], leading: tuple[str, ...]) -> xr.Dataset:
    variables = {}
    for name, values in arrays.items():
        dims = results.dims.get(name, ())
        # A derived matrix covers the focal species alone, so it may be narrower than `neighbor`.
        sizes = zip(dims, values.shape[len(leading) :], results.problem.axes.shape(dims), strict=True)
        variables[name] = ((*leading, *(dim if size == full else f"{name}_{dim}" for dim, size, full in sizes)), values)
    dataset = xr.Dataset(variables)
    return dataset.assign_coords(
        {dim: list(x) for dim, x in results.problem.axes.labels.items() if dim in dataset.dims}
    )


def save(results: Results, priors: pd.DataFrame, path: str | os.PathLike[str]) -> Path:
    problem = results.problem
    record: dict[str, Any] = {
        "model": problem.entry.name,
        "entry": problem.entry.model_dump(),
        "options": problem.options.model_dump(),
        "centred": all(learned.formula.centred for learned in problem.data.covariates.values()),
        "settings": results.settings.model_dump(),
        "source": problem.table.source,
        "conventions": problem.table.conventions,
        "data": _table_to_json(problem.table.frame),
        "priors": _table_to_json(priors),
        "table": _table_to_json(results.table),
        "dims": results.dims,
        "diagnostics": dataclasses.asdict(results.diagnostics),
        "log_likelihood": results.log_likelihood,
        "versions": results.versions,
        "truth": results.truth,
    }
    if problem.entry.is_users:
        record["fingerprint"] = fingerprint(problem.entry) if problem.entry.has_code else problem.entry.fingerprint
    text = np.frombuffer(json.dumps(record).encode(), np.uint8)
    groups = {
        "/": xr.Dataset({"record": ("byte", text)}, attrs={_MARK: FORMAT_VERSION, "model": problem.entry.name}),
        "posterior": _group(results, results.draws, ("chain", "draw")),
        "sample_stats": _group(results, results.sample_stats, ("chain", "draw")),
        "prior": _group(results, results.prior, ("draw",)),
        # With draws last, a state that is known exactly packs down to almost nothing.
        "states": xr.Dataset(
            {name: (("node", "species", "draw"), np.moveaxis(x, 0, 2)) for name, x in results.states.items()}
        ),
    }
    # A checksum on each array turns silent damage into an error.
    packing = {"zlib": True, "complevel": 1, "fletcher32": True}
    encoding = {f"/{key.strip('/')}": dict.fromkeys(group.data_vars, packing) for key, group in groups.items()}
    buffer = io.BytesIO()
    xr.DataTree.from_dict(groups).to_netcdf(buffer, engine="h5netcdf", encoding=encoding)
    return write_whole(path, buffer.getvalue())


def _read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, dict[str, np.ndarray]]]:
    try:
        content = Path(path).expanduser().read_bytes()
    except OSError as error:
        raise ZooError(f"{path} cannot be opened: {error.strerror}. Check the name and the folder.") from None
    with xr.open_datatree(io.BytesIO(content), engine="h5netcdf", decode_times=False, phony_dims="sort") as tree:
        if _MARK not in tree.attrs:
            raise ZooError(f"{path} is not a fit that the zoo saved. Pass a file made by fit.save().")
        if tree.attrs[_MARK] > FORMAT_VERSION:
            raise ZooError(
                f"{path} is in format {tree.attrs[_MARK]}, from a newer release; this one reads up to format "
                f"{FORMAT_VERSION}. Upgrade ecozoo."
            )
        groups = {
            key: {str(name): x.to_numpy() for name, x in group.data_vars.items()}
            for key, group in tree.children.items()
        }
        return json.loads(tree["record"].to_numpy().tobytes()), groups


def _entry(record: dict[str, Any]) -> Entry:
    """The zoo's entry of that name or, for a user's model, the saved one with any registered code that matches it."""
    name = record["model"]
    if not record["entry"]["growth"].startswith(USERS):
        if name not in own_entries():
            raise unknown("model", name, own_entries())
        return own_entries()[name]
    saved = Entry.model_validate(record["entry"] | {"source": None, "fingerprint": record["fingerprint"]})
    if name not in registered:
        return saved
    current = saved.model_copy(update={"growth": registered[name].growth, "source": registered[name].source})
    alike = set(registered[name].parameters) == set(saved.parameters)
    try:
        if alike and np.allclose(fingerprint(current), saved.fingerprint, rtol=1e-9, atol=0):
            return current
    except (ValueError, IndexError):  # The new function takes other shapes.
        pass
    warn(
        f'The growth function now registered as "{name}" is not the one that made this fit, so only its estimates '
        "are available. For predictions and figures, register the earlier file and load again, or fit again."
    )
    return saved


def _warn_of_old_products(problem: Problem) -> None:
    for name in problem.data.offsets:
        learned = problem.data.covariates[name]
        if not learned.formula.centred and any(
            len(term) > 1 and learned.movable(term) for term in learned.formula.terms
        ):
            warn(
                f'This fit is from an earlier release, in which each main effect in "{learned.formula.text}" holds '
                "where the other numbers are zero, and not at their baseline. Its predictions are right. Fit again "
                f"before you report {name}_slope."
            )


def _warn_of_wrapped_counts(problem: Problem) -> None:
    """The first release, which had no `backend`, cut counts down to 32 bits."""
    if problem.family.counts and problem.family.pymc and problem.data.observed.max() >= 2**31:
        warn("The release that made this fit misread counts above 2,147,483,647, so it is wrong. Fit it again.")


def load(path: str | os.PathLike[str]) -> tuple[Results, pd.DataFrame]:
    """The results and the table of priors. Code comes from an entry of that name, never from the file."""
    try:
        record, groups = _read(path)
        settings, dims = (Settings(**record["settings"]), {name: tuple(own) for name, own in record["dims"].items()})
        frame, options = _table_from_json(record["data"]), Options(**record["options"])
        table = Table(frame, record["source"], conventions=record.get("conventions", {}))
        problem = prepare(_entry(record), table, options, settings.method == "mle", record.get("centred", False))
        _warn_of_old_products(problem)
        if "backend" not in record["settings"]:
            _warn_of_wrapped_counts(problem)
        results = Results(
            problem=problem,
            settings=settings,
            draws={name: groups["posterior"][name] for name in dims},
            dims=dims,
            table=_table_from_json(record["table"]),
            prior=groups["prior"],
            sample_stats=groups["sample_stats"],
            diagnostics=Diagnostics(**record["diagnostics"]),
            log_likelihood=record["log_likelihood"],
            versions=record["versions"],
            truth=record["truth"],
            states={name: np.ascontiguousarray(np.moveaxis(x, 2, 0)) for name, x in groups["states"].items()},
        )
        return results, _table_from_json(record["priors"])
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, AttributeError) as error:
        raise ZooError(
            f"{path} is cut off, damaged or not a saved fit ({str(error)[:80]}). "
            "Copy it again from where it was saved, or fit again."
        ) from error
