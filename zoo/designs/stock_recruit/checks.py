"""What may be amiss with a model for recruits, or with their table."""

from zoo.designs.focal import checks as focal
from zoo.designs.focal.data import FocalProblem
from zoo.errors import ZooError, literal
from zoo.problem import Options, Problem


def doubts(problem: FocalProblem, spare: list[str], asked: Options) -> list[str]:
    said = focal.doubts(problem, spare, asked)
    name = problem.data.roles.get("population")
    if name is None or any(parameter.covariates for parameter in problem.entry.parameters.values()):
        return said
    return [
        *said,
        f'No parameter of {problem.entry.name} takes covariates, so the stocks in "{name}" share one curve. Their '
        "differences in size then pass for density dependence. "
        f"Fit each apart, with zoo.fit_many({literal(problem.entry.name)}, data, by={literal(name)}).",
    ]


def confirm(problem: Problem) -> None:
    if not problem.options.autocorrelation:
        return
    if problem.options.observation != "lognormal":
        raise ZooError('autocorrelation=True describes the logs of recruitment. Pass observation="lognormal" with it.')
    if problem.has_true_zeros and not problem.data.observed.all():
        raise ZooError(
            "autocorrelation=True describes the logs of recruitment, and a zero has none. Pass zero_inflation=True, "
            "without a detection limit, to treat those years as failures of their own."
        )
