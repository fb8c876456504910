"""The family of a new problem, and what a zero means under it."""

import numpy as np

from zoo.data import Remarks, Table
from zoo.errors import ZooError, listing, plural, unknown
from zoo.problem import FAMILIES, Data, Design, Options, Problem, designs_of
from zoo.problem.inapplicable import InapplicableError
from zoo.registry import Entry


def families_of(entry: Entry) -> list[str]:
    direct = FAMILIES[entry.defaults.observation].pymc is None
    trials = any(design.has_trials for design in designs_of(entry))
    return [key for key, x in FAMILIES.items() if (x.pymc is None) == direct and (trials or not x.of_trials)]


def dispersions_of(entry: Entry) -> list[str]:
    return list(dict.fromkeys(name for key in families_of(entry) if (name := FAMILIES[key].dispersion)))


def asked_family(entry: Entry, design: Design, options: Options, data: Data, mle: bool) -> str:
    """An option that only one family has chooses it."""
    usual, named = design.usual_family(entry, options, mle), {*options.covariates}
    named |= {"sigma"} if 0.0 in options.priors_on("sigma").values() else set()
    if data.known_errors is not None:
        if options.observation not in (None, "lognormal"):
            raise ZooError(
                f"The role se is for errors on the log scale, and the family is {options.observation}. Pass "
                'observation="lognormal", or leave that role out.'
            )
        return "lognormal"
    if options.observation or FAMILIES[usual].pymc is None:
        return options.observation or usual
    if options.detection_limit is not None or ("sigma" in named and FAMILIES[usual].counts):
        return "lognormal"
    return design.kindred_family(options, "negative_binomial") if "phi" in named else usual


def settled_family(entry: Entry, name: str, options: Options, table: Table, data: Data, remarks: Remarks) -> str:
    others = [key for key in families_of(entry) if not FAMILIES[key].counts]
    broken = data.observed != np.round(data.observed)
    if FAMILIES[name].counts and broken.any():
        column = data.responses[data.observed_species[broken][0] % len(data.responses)]
        if options.observation:
            own = broken & (np.array(data.responses)[data.observed_species % len(data.responses)] == column)
            fix = f'The family {name} is for counts. Pass observation="{others[0]}", or give counts and their effort.'
            table.refuse(column, table.marks(data.row[own]), "not whole", fix)
        remarks.notes.append(f'Column "{column}" is not all whole numbers, so the observation family is {others[0]}.')
        name = others[0]
    censored = FAMILIES[name].censors_zeros and not data.observed.all()
    if censored and (barren := set(data.observed_species) - set(data.observed_species[data.observed > 0])):
        raise ZooError(
            f"{listing(data.species[i] for i in sorted(barren))} has only zeros, which lognormal errors "
            "cannot describe. Leave it out, or use a count family."
        )
    for asked in (x for x in data.noise_offsets if x != FAMILIES[name].dispersion):
        fitting = next(key for key, family in FAMILIES.items() if family.dispersion == asked)
        message = f'The family {name} has no {asked} to take covariates. Pass observation="{fitting}".'
        raise InapplicableError(message, option="covariates", key=asked)
    return name


def confirm_zeros(problem: Problem) -> None:
    data, limit, remarks = problem.data, problem.options.detection_limit, problem.remarks
    if limit is not None and not problem.family.censors_zeros:
        raise InapplicableError(
            f"detection_limit= is for lognormal errors, and the family is {problem.options.observation}. Leave it "
            'out, or pass observation="lognormal".',
            option="detection_limit",
        )
    for name in limit if isinstance(limit, dict) else ():
        if name not in data.species:
            refusal = unknown("species in detection_limit=", name, data.species)
            raise InapplicableError(refusal, option="detection_limit", key=name)
    if problem.options.zero_inflation and (problem.quantities["p_zero"].priors == 1.0).any():
        raise ZooError("p_zero cannot be fixed at 1, as some values are not zero. Give a share below 1.")
    if not (problem.family.censors_zeros and problem.has_true_zeros):
        return
    if (zeros := data.observed == 0).any():
        named = len(data.species) > 1
        each = (
            f"{problem.limits[i]:g}" + f" for {data.species[i]}" * named
            for i in np.unique(data.observed_species[zeros])
        )
        why = ", the least that the records could show. Pass detection_limit= if you know it" * (limit is None)
        remarks.notes.append(
            f"Under lognormal errors, {plural(int(zeros.sum()), 'zero')} stand for a value below {listing(each)}{why}."
        )
    if limit is not None and (below := ~zeros & (data.observed < problem.limits[data.observed_species])).any():
        remarks.warnings.append(
            f"In {problem.table.rows(problem.table.marks(data.row[below]))}, a value above zero lies below the "
            "detection limit, and was taken as measured. Write 0 for it, or lower detection_limit=."
        )
