"""Messages suggest Python arguments, which the command shows as its own flags."""

import ast
import re
import shlex
from collections.abc import Iterator
from typing import Any

from zoo.data import reading
from zoo.problem import Options, Settings

_MAPPINGS = {"columns": "--column", "priors": "--prior", "covariates": "--covariate", "params": "--param"}
_OTHERS = ("params", "prob", "workers", "scheduler", "fits", "data")
_FLAGS = "|".join([*Options.model_fields, *Settings.model_fields, *reading.OPTIONS, *_OTHERS])

_TEXT = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""
# A name between quotation marks may itself hold a bracket.
_FLAT = rf"""{_TEXT}|[^{{}}"']"""
_VALUE = (
    rf"""\{{(?:{_FLAT}|\{{(?:{_FLAT})*\}})*\}}|\[(?:{_TEXT}|[^\[\]"'])*\]|{_TEXT}"""
    r"|True|False|-?\d+(?:\.\d+)?(?:e[+-]?\d+)?"
)
# An argument whose value is a Python name is part of a line of Python, and stays so.
_ARGUMENT = re.compile(rf"(?<![\w\"'-])({_FLAGS})=(?:({_VALUE})|(?![\w{{\[]))")


def _words(value: Any, key: str = "") -> Iterator[str]:
    if isinstance(value, dict):
        for name, own in value.items():
            yield from _words(own, f"{key}[{name}]" if key else name)
    elif isinstance(value, list):
        for own in value:
            yield from _words(own, key)
    else:
        text = "..." if value is Ellipsis else str(value)
        yield f"{key}={text}" if key else text


def _flag(match: re.Match[str]) -> str:
    name = _MAPPINGS.get(match[1], "--" + match[1].replace("_", "-"))
    try:
        value = ast.literal_eval(match[2] or "None")
    except (ValueError, SyntaxError):
        return match[0]
    if value is None or isinstance(value, bool):
        return name.replace("--", "--no-") if value is False else name
    return " ".join(f"{name}{'=' if word.startswith('-') else ' '}{_quoted(word)}" for word in _words(value))


def _quoted(word: str) -> str:
    """In double quotation marks where those will do, as Windows's shell knows no others."""
    safe = shlex.quote(word)
    return safe if safe == word or re.search(r'["$`\\!]', word) else f'"{word}"'


def in_flags(message: str) -> str:
    """Respell the Python arguments that a message suggests as this command's flags."""
    return _ARGUMENT.sub(_flag, message).replace("zoo.models()", "`zoo list`")
