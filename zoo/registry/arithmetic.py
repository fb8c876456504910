"""Arithmetic in priors and formulas. Text is parsed and walked, never run as Python."""

import ast
import operator
from collections.abc import Callable, Mapping
from typing import Any

from zoo.errors import ZooError, listing

MAX_LENGTH = 1000
MAX_DEPTH = 50

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def parse(text: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise ZooError(f"it is longer than the limit of {MAX_LENGTH:,} characters")
    try:
        tree = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ZooError("its brackets, commas or operators are out of place") from None
    level: list[ast.AST] = [tree]
    for _ in range(MAX_DEPTH):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise ZooError(f"it is nested deeper than the limit of {MAX_DEPTH} levels")
    return tree


def names_in(text: str) -> list[str]:
    return sorted({node.id for node in ast.walk(parse(text)) if isinstance(node, ast.Name)})


def evaluate(node: ast.expr, operand: Callable[[ast.expr], Any]) -> Any:
    """Apply + - * / and **. `operand` gives the value of anything else, such as a number, or refuses it."""
    match node:
        case ast.UnaryOp(op=op, operand=inner) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](evaluate(inner, operand))
        case ast.BinOp(op=op, left=left, right=right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](evaluate(left, operand), evaluate(right, operand))
    return operand(node)


def calculate(node: ast.expr, lookup: Callable[[str], Any], functions: Mapping[str, Callable[..., Any]]) -> Any:
    """The value of numbers and names joined by + - * / ** and the given one-argument functions."""

    def operand(node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                return float(number)
            case ast.Name(id=name):
                return lookup(name)
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in functions:
                return functions[name](evaluate(argument, operand))
        raise ZooError(f"{ast.unparse(node)} is not allowed; only + - * / ** and {listing(functions, 20)} are")

    try:
        return evaluate(node, operand)
    except (ArithmeticError, ValueError, TypeError, RecursionError):
        raise ZooError("its arithmetic has no finite value") from None
