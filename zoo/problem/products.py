"""Default priors that are for a product of parameters, such as a predator's rate of birth.

The data often fix a product and not its parts. Independent priors on the parts then add up to a much firmer one than
any of them, and it is wrong wherever the data's scales are a poor guide. So an entry can give a parameter a
`prior_factor`: its prior is then for the parameter times that factor, with each name in it taken without units.
"""

import ast
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from zoo.errors import ZooError
from zoo.problem import Problem
from zoo.registry.arithmetic import calculate, names_in, parse


@dataclass(frozen=True)
class Factor:
    """Arithmetic on other parameters, each divided by its scale."""

    expression: str
    scales: dict[str, float]

    def value(self, parameters: Mapping[str, Any]) -> Any:
        """Of numbers or of tensors, in the data's units."""
        return calculate(parse(self.expression), lambda name: parameters[name] / self.scales[name], {})

    def text(self, digits: int, spelling: Mapping[str, str] | None = None) -> str:
        """The same as Python, in which a name may have another `spelling`."""
        scales = self.scales

        class Scaled(ast.NodeTransformer):
            def visit_Name(self, node: ast.Name) -> ast.expr:
                name = spelling[node.id] if spelling else node.id
                return parse(f"{name} / {scales[node.id]:.{digits}g}")

        return ast.unparse(Scaled().visit(parse(self.expression)))


def prior_factor(problem: Problem, name: str) -> Factor | None:
    """What a parameter's default prior is divided by. The user's own prior is for the parameter alone."""
    quantity = problem.quantities[name]
    if quantity.factor is None or quantity.given.any() or problem.maximum_likelihood:
        return None
    others = {other: problem.quantities[other] for other in names_in(quantity.factor)}
    factor = Factor(quantity.factor, {other: float(own.scale) for other, own in others.items()})
    typical = {other: float(own.priors.item() if own.fixed else own.scale) for other, own in others.items()}
    # A parameter that is fixed at zero may leave no product to have a prior.
    try:
        return factor if factor.value(typical) > 0 else None
    except ZooError:
        return None
