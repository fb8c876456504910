"""A community has no `initial`, so what is said of a series' start does not apply."""

from zoo.problem import Problem


def confirm(problem: Problem) -> None:
    pass
