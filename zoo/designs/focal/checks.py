"""What may be amiss with a model for focal rows, or with the rows."""

import numpy as np

from zoo.designs.focal.data import FocalProblem
from zoo.designs.focal.roles import likely_mapping
from zoo.errors import ZooError
from zoo.growth.functions import growth
from zoo.growth.vetting import example_truth, probes
from zoo.problem import Options
from zoo.problem.doubts import TOP, quoted, sum_is_constant
from zoo.registry import Entry


def vet(entry: Entry) -> None:
    """The function is given all the neighbours, and only the focal species' parameters."""
    n, truth = probes(entry), example_truth(entry)
    if entry.species.max == 1 or n.shape[1] == 1:
        return
    own = growth(entry, n, {key: x[:, -1:] if x.ndim > 1 else x for key, x in truth.items()})
    if own.shape[1] != 1 or not np.allclose(own[:, 0], growth(entry, n, truth)[:, -1], equal_nan=True):
        raise ZooError(
            f"designs: {entry.growth.partition(':')[2]}() needs a species' own abundance, which a focal row does not "
            "hold apart from its neighbours. Let n enter only through a pair parameter, as in alpha @ n, or use "
            'designs = ["series"].'
        )


def doubts(problem: FocalProblem, spare: list[str], asked: Options) -> list[str]:
    data = problem.data
    said, listed = [], data.roles.get("neighbors")
    if isinstance(listed, list) and not data.density[:, : len(data.species)].any():
        mapping = likely_mapping(listed, data.species)
        example = f", as in columns={data.roles | {'neighbors': mapping}!r}" * bool(mapping)
        said.append(
            f"None of the columns {quoted(listed, 6)} is named after a focal species, so they were taken for other "
            f"species. If they count the focal species, say which counts which{example}."
        )
    if sum_is_constant(data.density[:TOP]) and data.density.any(axis=1).all():
        said.append(
            "In every row the neighbours sum to about the same number, so the data cannot tell fecundity from "
            "competition, and both rest on their priors. Add rows at other total densities."
        )
    return said
