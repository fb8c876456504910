"""What a zero means in a new problem, and whether its options can be met."""

import numpy as np

from zoo.errors import ZooError, listing, plural, unknown
from zoo.problem import Problem


def confirm_zeros(problem: Problem) -> None:
    data, limit, remarks = problem.data, problem.options.detection_limit, problem.remarks
    if limit is not None and not problem.family.censors_zeros:
        raise ZooError(
            f"detection_limit= is for lognormal errors, and the family is {problem.options.observation}. Leave it "
            'out, or pass observation="lognormal".'
        )
    for name in limit if isinstance(limit, dict) else ():
        if name not in data.species:
            raise unknown("species in detection_limit=", name, data.species)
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
