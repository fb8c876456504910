"""What the files of earlier releases left unsaid, and what is known to be wrong in them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from zoo.data.formulas import syntax_of
from zoo.errors import ZooError, listing, warn
from zoo.inference.bounds import vague_rows
from zoo.inference.results import Results
from zoo.problem import Problem
from zoo.problem.preparing import restore
from zoo.storage.restoring import summed, sums_differ

# What each field meant before files recorded it. A new one goes here, with the value that leaves old fits alone.
UNRECORDED: dict[str, dict[str, Any]] = {
    "settings": {"backend": "auto", "max_seconds": None, "adapt": False},
    "entry": {
        "trade_offs": (),
        "defaults": {
            "process_prior": "HalfNormal(1)",
            "least_tau": 0.0,
            "phi_prior": None,
            "rho_prior": "Uniform(-1, 1)",
        },
    }
    | {"harvested": False, "delayed": False, "lag_phase": False, "example": {"removals": ()}},
    "options": {"zero_inflation": False, "detection_limit": "least", "autocorrelation": False}
    | {"correlated_noise": None, "stationary": True, "pair_slopes": False, "shared_error": False, "replaced": False},
}
# Models whose code was rewritten without changing a number, or whose default priors changed. Each digest of today's
# leads to the released one, so that a folder of many fits still resumes. It fits again where the priors differ.
REWRITTEN = {
    "49d0d44f7da3789ce02a79fc5f05dfa9987a5d5bf95ea615454cf502fe70b7e8": (  # allee
        "8d327387004c052481e59a077fc087f0dda3cb173e49ebfee4c097a295990658"
    ),
    "3ee1fe4738483f11df31c1416c53463ca9cfffbfb638998bcec7dda393eba1d9": (  # arditi_ginzburg
        "f7d416d527c32cedc33847539a4ebdfb3c732c7e4e722b8f5b062f38fdf13fc6"
    ),
    "857b5160fcd6b4f33356ea3179ba1b17e1dacff41dce2a76a585be02fcbb8fb7": (  # beddington_deangelis
        "1736c07f9138ed796a5d9e01e4147be7e20172c00a0884b1c4b249f3aa84576a"
    ),
    "bbbf51ec4d9df607e0865f47d33eaa5b1579200317031cc18b11bb4ba42048d2": (  # beverton_holt_host_parasitoid
        "929ed6e50dcbf6455b2a8f9a61161a08b0f39d9231fb45e7bd5ee93d1f130cba"
    ),
    "c74813d35c09b0b525ca1f6bd5d8f5bfe2612eeb07ffa01d00f4d7a208ada0c9": (  # rosenzweig_macarthur
        "c20e63687c28bc83fdf17696fda3b0e8ffab63defdeb1b2d53387f1dc5c45c50"
    ),
    "27ffe0159a338b6f4398ecb1b748d1457dc60ff1a5b84aba9bd62f9ad82a99de": (  # saturating_mutualism
        "af2f7d3b0a13b4fd2361de1e9549763e0f18019e34347a9d41110352a7d9c7db"
    ),
}
_CUT = "The release that made this fit misread counts above 2,147,483,647, so it is wrong. Fit it again."


def _from_format_1(record: dict[str, Any]) -> dict[str, Any]:
    notes, priors = record["diagnostics"]["notes"], record["priors"]["columns"]["prior"]["values"]
    design = next((note.split()[2] for note in notes if note.startswith("Read as ")), None)
    found = {"design": design, "stationary": "the stationary distribution" in priors}
    # The first release, which had no `backend`, cut counts down to 32 bits.
    found["cuts_counts"] = "backend" not in record["settings"]
    return found | {"reading": {}, "centred": False, "conventions": {}} | record


def _likely_request(record: dict[str, Any]) -> dict[str, Any]:
    """Before format 3 a file held only what the fit settled, which then stands for what was asked.

    The exceptions are the length of the run, switches that were off, and the values that maximum likelihood alone
    takes by default.
    """
    options = dict(record["options"])
    options |= {name: None for name in ("facilitation", "zero_inflation", "autocorrelation") if not options[name]}
    settings = record["settings"] | {"draws": None, "tune": None, "chains": 4, "target_accept": None, "adapt": True}
    if settings["method"] == "mle":
        defaults = {"observation": record["entry"]["defaults"]["observation"], "stationary": True, "pair_slopes": False}
        if any(note.startswith("Interactions are pairwise, not") for note in record["diagnostics"]["notes"]):
            defaults["interactions"] = "pairwise"
        options |= {name: None for name, default in defaults.items() if options[name] == default}
    return {"reading": record["conventions"], "options": options, "settings": settings}


def _filled(recorded: dict[str, Any], before: Mapping[str, Any]) -> dict[str, Any]:
    inner = {key: _filled(recorded[key], x) for key, x in before.items() if isinstance(x, dict) and key in recorded}
    return {**before, **recorded, **inner}


def up_to_date(record: dict[str, Any], version: int) -> dict[str, Any]:
    newer = set(UNRECORDED["options"]) - set(record["options"])
    record = _filled(_from_format_1(record) if version == 1 else record, UNRECORDED)
    for parameter in record["entry"]["parameters"].values():
        parameter.setdefault("census_prior", None)
        parameter.setdefault("exponent", None)
        parameter.setdefault("above", None)
        parameter.setdefault("prior_factor", None)
    # Each of these is said only of a fit that it bears on.
    options = record["options"]
    if "stationary" in newer and not record["stationary"]:
        options["stationary"] = None
    if "detection_limit" in newer and options["observation"] != "lognormal":
        options["detection_limit"] = None
    if version < 3:
        record |= {"request": _likely_request(record), "doubts": [], "old_times": True}
    record.setdefault("offspring", "median")
    return record


def _misread_times(problem: Problem, centred: bool) -> bool:
    """Whether a fit with `old_times` would have other times today.

    Before format 3, a date was moved to UTC; a lag ran from the first reading with a value; rows without counts could
    move the turn of the year; the last removals lasted as long as those before; and recruits' step was the median one.
    """
    table = replace(problem.table, old_times=False)
    try:
        today = restore(
            problem.entry, problem.design, table, problem.asked, problem.options, problem.maximum_likelihood, centred
        ).data
    except ZooError:
        return True
    if problem.in_runs:
        return not np.array_equal(problem.links.steps, replace(problem, data=today).links.steps)
    return sums_differ(summed(problem.data), summed(today))


def warn_of_old_faults(results: Results, record: dict[str, Any]) -> None:
    problem, known = results.problem, results.diagnostics.warnings
    if record.get("cuts_counts") and problem.family.counts and problem.family.pymc:
        known += [_CUT] * bool(problem.data.observed.max() >= 2**31)
    if _CUT in known:
        warn(_CUT)
    if record["old_times"] and "time" in problem.data.roles and _misread_times(problem, record["centred"]):
        warn(
            "The release that made this fit read its times otherwise than this one does, and perhaps wrongly. It opens "
            "as it was made. Call refit() before you report it."
        )
    lost = any(text.startswith("Maximum likelihood ignores the priors") for text in known)
    if lost and problem.asked.priors == problem.options.priors:
        warn("This fit's file lacks the priors that maximum likelihood ignored. To apply them, pass them to refit().")
    for text in problem.options.covariates.values():
        dropped = syntax_of(text).lost_arithmetic()
        if dropped:
            warn(
                f'This fit is from an earlier release, which did not take {dropped} in "{text}" for arithmetic, and '
                f"dropped part of it. Its results are for the formula without that part. Fit again with I({dropped})."
            )
    if problem.maximum_likelihood and results.diagnostics.converged:
        vague = vague_rows(problem, results.table, results.rows())
        if not vague.empty:
            warn(f"This fit was saved as converged, but the data do not bound {listing(vague)}. Fit it again.")
    for name in problem.data.offsets:
        learned = problem.data.covariates[name]
        if not learned.formula.centred and any(len(x) > 1 and learned.movable(x) for x in learned.formula.terms):
            warn(
                f'This fit is from an earlier release, in which each main effect in "{learned.formula.text}" holds '
                "where the other numbers are zero, and not at their baseline. Its predictions are right. Fit again "
                f"before you report {name}_slope."
            )
