"""What pages and reports say of stocks and recruits."""

from dataclasses import replace

from zoo.designs.focal import words as focal
from zoo.problem import Problem

_SYMBOLS = f"Here $`y`$ is the recruits of a stock $`n`$, and {focal.GROWTH}"


def _methods(problem: Problem) -> list[str]:
    return [
        f"Each stock's effect on {name} was centred on the value that its largest size on record implies, so {name}_sd "
        "is the spread that is left beyond the stocks' sizes."
        for name, learned in problem.data.covariates.items()
        if learned.centres
    ]


WORDS = replace(
    focal.WORDS,
    title="stock and recruits",
    observations="recruitment against parent stock",
    meanings=focal.WORDS.meanings | {"rho": "correlation between the errors of one year class and the next"},
    methods=_methods,
    likelihood=lambda entry, noisy: (_SYMBOLS, r"n \, g(n)", []),
)
