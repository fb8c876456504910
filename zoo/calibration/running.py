"""Plan a calibration, share out its fits, and keep each as it ends."""

import operator
import os
import secrets
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from zoo.analysis.simulation import implied_options, simulate, stage
from zoo.calibration import record, trials
from zoo.calibration.record import Estimate, Stored, Trial
from zoo.calibration.result import Calibration
from zoo.calibration.stated import with_stated_prior
from zoo.calibration.trials import CANDIDATES
from zoo.data import Table
from zoo.errors import ZooError, listing, warn
from zoo.inference.fitting import library_versions, prior_sampler
from zoo.inference.results import Dims, all_dims, completed, free_elements
from zoo.problem import Options, Problem
from zoo.problem.preparing import prepare
from zoo.registry import Entry
from zoo.report.exhibits import as_image
from zoo.runtime.files import remove, writable_folder, write_whole
from zoo.runtime.workers import run_jobs

MOST_ESTIMATES = 20
# A folder from before these options resumes while they have the values that it was run with.
_LATER = {"zero_inflation": False, "detection_limit": None, "autocorrelation": False, "correlated_noise": None}
_LATER |= {"stationary": True, "pair_slopes": False, "shared_error": False, "replaced": False}


def _earlier(folder: Path | None, model: str) -> Stored | None:
    if folder is None or not (folder / record.FILE).exists():
        return None
    if (stored := record.read(folder)) is None:
        raise ZooError(f"{folder / record.FILE} is damaged, or not a calibration. Move it, or choose another folder.")
    if stored.model != model:
        raise ZooError(f"{folder / record.FILE} is for another model, or another version of it. Move or delete it.")
    return stored


def _quantities(problem: Problem, prior: dict[str, np.ndarray], dims: Dims) -> list[str]:
    names = list(free_elements(problem, prior, dims))
    return names + [trials.LIKELIHOOD] * (problem.family.pymc is not None and not problem.exact.any())


def calibrate(
    entry: Entry,
    design: Table | None,
    params: Mapping[str, Any],
    options: Options,
    fits: int,
    defaults: int,
    seed: int | None,
    place: dict[str, Any],
    out: str | os.PathLike[str] | None,
) -> Calibration:
    folder = None if out is None else writable_folder(out, (record.FILE, record.FIGURE))
    earlier = _earlier(folder, record.model_digest(entry))
    seed = seed if seed is not None else earlier.seed if earlier else secrets.randbelow(2**31)
    staged, truth = stage(entry, design, params, options)
    named = {key.partition("[")[0].strip() for key in params}
    if design is not None and (borrowed := [name for name in truth if name not in named]):
        warn(f"The example's values stand in for {listing(borrowed)}, which sway precision. Give yours in params=.")
    settled = staged.options.model_copy(update={"priors": options.priors, "interactions": options.interactions})
    asked = implied_options(entry, options, params).model_copy(update={"columns": settled.columns})

    def simulated(*stream: int) -> pd.DataFrame:
        return simulate(entry, design, params, options, np.random.default_rng([seed, *stream]))

    # One simulation gives the scales of any default priors that stay.
    pilot = simulated(0)
    ordinary = prepare(entry, Table(pilot, "The design"), settled, bare=True)
    problem = with_stated_prior(ordinary, truth)
    draw, known = prior_sampler(problem)
    prior = completed(problem, draw(np.random.default_rng(seed), CANDIDATES), 1)
    dims = all_dims(known, {name: x[None] for name, x in prior.items()})
    said = {key: x for key, x in settled.model_dump().items() if key not in _LATER or x not in (None, _LATER[key])}
    # The last digits of a simulation differ between processors. Earlier releases digested them all.
    designs = (problem.table.frame.to_csv(float_format=digits) for digits in ("%.8g", None))
    plan, unrounded = (record.digest([design, said, pilot.attrs["truth"], seed]) for design in designs)
    if earlier and earlier.plan not in (plan, unrounded):
        raise ZooError(f"{out} holds a calibration with another design, options or seed. Choose another folder.")
    stored = earlier or Stored(
        model=record.model_digest(entry),
        plan=plan,
        seed=seed,
        observations=len(problem.data.observed),
        priors=problem.design.priors(problem).prior.to_dict(),
        quantities=_quantities(problem, prior, dims),
        versions=library_versions(),
        truth={} if design is None else pilot.attrs["truth"],
    )

    jobs: dict[tuple[str, int], tuple[Any, ...]] = {}
    for i in sorted(set(range(fits)) - set(stored.trials)):
        candidates = completed(problem, draw(np.random.default_rng([seed, 1, i]), CANDIDATES), 1)
        jobs["trials", i] = (trials.trial, problem, candidates, dims, stored.quantities, [seed, 2, i])
    for i in sorted(set(range(0 if design is None else min(fits, MOST_ESTIMATES))) - set(stored.estimates)):
        table = Table(simulated(3, i), "The design")
        jobs["estimates", i] = (trials.estimate, entry, table, asked, [seed, 4, i])
    for i in sorted(set(range(defaults)) - set(stored.defaults)):
        jobs["defaults", i] = (trials.default_fit, staged, truth, asked, [seed, 5, i])
    with closing(run_jobs(operator.call, jobs, **place)) as finished:
        for (kind, i), outcome in finished:
            if isinstance(outcome, Exception):
                cause = str(outcome) if isinstance(outcome, ZooError) else repr(outcome)
                outcome = (Trial if kind == "trials" else Estimate)(mixed=False, error=cause)
            done = dict(sorted((getattr(stored, kind) | {i: outcome}).items()))
            stored = stored.model_copy(update={kind: done})
            if folder:
                if kind == "trials":
                    # It shows the earlier ranks alone, and is drawn again from the record at the end.
                    remove(folder / record.FIGURE)
                write_whole(folder / record.FILE, stored.model_dump_json(exclude_defaults=True).encode() + b"\n")
    result = Calibration(entry.title, stored)
    if folder and not (folder / record.FIGURE).exists():
        write_whole(folder / record.FIGURE, as_image(result.plot(), "webp", 1300))
    return result
