"""A fit as one NetCDF file. docs/saved-fits.md gives the layout. Nothing in the file is ever executed."""

import dataclasses
import io
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from zoo.errors import ZooError
from zoo.growth.vetting import fingerprint
from zoo.inference.results import Assumption, Diagnostics, Results
from zoo.problem import Settings
from zoo.problem.remedies import Adaptation
from zoo.runtime.files import write_whole
from zoo.storage.migration import up_to_date, warn_of_old_faults
from zoo.storage.restoring import as_recorded, recorded_problem, summed
from zoo.storage.tables import table_from_json, table_to_json

FORMAT_VERSION = 3
_MARK = "zoo_format_version"


def _group(results: Results, arrays: dict[str, np.ndarray], leading: tuple[str, ...]) -> xr.Dataset:
    variables = {}
    for name, values in arrays.items():
        dims = results.dims.get(name, ())
        # A derived matrix covers the focal species alone, so it may be narrower than `neighbor`.
        sizes = zip(dims, values.shape[len(leading) :], results.problem.axes.shape(dims), strict=True)
        variables[name] = ((*leading, *(dim if size == full else f"{name}_{dim}" for dim, size, full in sizes)), values)
    dataset = xr.Dataset(variables)
    coords = {dim: list(x) for dim, x in results.problem.axes.labels.items() if dim in dataset.dims}
    return dataset.assign_coords(coords)


def save(results: Results, path: str | os.PathLike[str]) -> Path:
    problem = results.problem
    record: dict[str, Any] = {
        "model": problem.entry.name,
        "entry": problem.entry.model_dump(),
        "design": problem.design.name,
        "stationary": problem.stationary,
        "reading": summed(problem.data),
        "options": problem.options.model_dump(),
        "centred": all(learned.formula.centred for learned in problem.data.covariates.values()),
        "settings": results.settings.model_dump(),
        "request": {
            "reading": problem.table.read_with,
            "options": problem.asked.model_dump(),
            "settings": results.asked.model_dump(),
        },
        "source": problem.table.source,
        "doubts": problem.table.doubts,
        "old_times": problem.table.old_times,
        "data": table_to_json(problem.table.frame),
        "priors": table_to_json(results.priors),
        "table": table_to_json(results.table),
        "dims": results.dims,
        "diagnostics": dataclasses.asdict(results.diagnostics),
        "assumptions": None if results.assumptions is None else list(map(dataclasses.asdict, results.assumptions)),
        "adaptations": list(map(dataclasses.asdict, results.adaptations)),
        "log_likelihood": results.log_likelihood,
        "versions": results.versions,
        "truth": results.truth,
        "offspring": results.offspring,
    }
    if problem.entry.is_users:
        record["fingerprint"] = fingerprint(problem.entry) if problem.entry.has_code else problem.entry.fingerprint
    text = np.frombuffer(json.dumps(record).encode(), np.uint8)
    # With draws last, a state that is known exactly packs down to almost nothing.
    states = {name: (("node", "species", "draw"), np.moveaxis(x, 0, 2)) for name, x in results.states.items()}
    groups = {
        "/": xr.Dataset({"record": ("byte", text)}, attrs={_MARK: FORMAT_VERSION, "model": problem.entry.name}),
        "posterior": _group(results, results.draws, ("chain", "draw")),
        "sample_stats": _group(results, results.sample_stats, ("chain", "draw")),
        "prior": _group(results, results.prior, ("draw",)),
        "states": xr.Dataset(states),
    }
    if results.optimum:
        groups["optimum"] = _group(results, results.optimum, ("point",))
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
                f"{FORMAT_VERSION}. Install the newer release of the zoo."
            )
        groups = {key: {str(name): x.values for name, x in own.data_vars.items()} for key, own in tree.children.items()}
        return up_to_date(json.loads(tree["record"].to_numpy().tobytes()), tree.attrs[_MARK]), groups


def load(path: str | os.PathLike[str]) -> Results:
    try:
        record, groups = _read(path)
        settings, dims = as_recorded(Settings, record["settings"]), {k: tuple(x) for k, x in record["dims"].items()}
        problem = recorded_problem(record, settings.method == "mle")
        checks = record.get("assumptions")
        results = Results(
            problem=problem,
            settings=settings,
            draws={name: groups["posterior"][name] for name in dims},
            dims=dims,
            table=table_from_json(record["table"]),
            prior=groups["prior"],
            sample_stats=groups["sample_stats"],
            diagnostics=Diagnostics(**record["diagnostics"]),
            log_likelihood=record["log_likelihood"],
            versions=record["versions"],
            truth=record["truth"],
            offspring=record["offspring"],
            states={name: np.ascontiguousarray(np.moveaxis(x, 2, 0)) for name, x in groups["states"].items()},
            priors=table_from_json(record["priors"]),
            assumptions=None if checks is None else tuple(Assumption(**x) for x in checks),
            optimum=groups.get("optimum", {}),
            asked=as_recorded(Settings, record["request"]["settings"]),
            adaptations=tuple(Adaptation(**x) for x in record.get("adaptations", ())),
        )
        warn_of_old_faults(results, record)
        return results
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, AttributeError, IndexError) as error:
        raise ZooError(
            f"{path} is cut off, damaged or not a saved fit ({str(error)[:80]}). "
            "Copy it again from where it was saved, or fit again."
        ) from error
