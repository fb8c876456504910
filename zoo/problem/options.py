"""The options that define a model, checked before anything is read or compiled."""

import itertools
import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, ValidationError, ValidationInfo, field_validator

from zoo.data import reading
from zoo.data.clock import join_unit, split_unit
from zoo.errors import ZooError, unknown
from zoo.problem.quantities import DEFAULT, WORDS, element_name
from zoo.registry.distributions import make_prior, parse_prior
from zoo.registry.entry import Structure
from zoo.registry.record import Checked, Record
from zoo.runtime import limits

Limit = Annotated[float, Field(gt=0, allow_inf_nan=False)]


def prior_as_text(name: str, value: Any) -> str | float:
    """One plain form for text, numbers and PreliZ objects, so that a saved fit can hold them."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, str) and (bounds := re.fullmatch(r"\s*\(([^(),]+),([^(),]+)\)\s*", value)):
        value = f"Uniform({bounds[1]}, {bounds[2]})"
    if isinstance(value, str) and value.strip().lower() == "left out":
        return 0.0
    if isinstance(value, tuple) and len(value) == 2 and all(isinstance(x, numbers.Real) for x in value):
        if not np.isfinite(value).all():
            raise ZooError(
                f'The bounds for "{name}" must both be finite. For one side, write "positive" or "negative".'
            )
        value = f"Uniform({float(value[0])!r}, {float(value[1])!r})"
    if isinstance(value, str):
        if value.strip().lower() in (*WORDS, DEFAULT):
            return value.strip().lower()
        prior = parse_prior(value)
        return prior if isinstance(prior, float) else str(prior)
    if type(value).__module__.startswith("preliz") and getattr(value, "is_frozen", False):
        named = {key: float(number) for key, number in zip(value.param_names, value.params, strict=True)}
        try:
            return str(make_prior(type(value).__name__, [], named))
        except ZooError as error:
            raise ZooError(f'The prior for "{name}" cannot be used: {error}.') from None
    raise ZooError(
        f'The prior for "{name}" must be text such as "Normal(100, 50)", a PreliZ distribution with its '
        f"arguments, a number, or bounds such as (0, 1); not {type(value).__name__}."
    )


def _elements(name: str, table: pd.DataFrame) -> list[tuple[str, Any]]:
    """A table of priors as one for each element. An empty cell leaves its element out."""
    cells = table.astype(object).where(table.notna(), None)
    if all(x is None or (isinstance(x, numbers.Real) and x in (-1, 0, 1)) for x in cells.to_numpy().flat):
        raise ZooError(
            f'The table of priors for "{name}" looks like signs, but a number here fixes a value. Write "positive", '
            '"negative" and "free" in place of 1, -1 and 0.'
        )
    each = ((element_name(name, (row, column)), x) for row, own in cells.iterrows() for column, x in own.items())
    return [(element, "left out" if x is None else x) for element, x in each]


class Options(Record):
    """Everything but the data that decides the model. None leaves a choice to the entry, and to the data."""

    columns: dict[str, Any] = {}
    priors: dict[str, str | float] = {}
    observation: str | None = None
    covariates: dict[str, str] = {}
    interactions: Structure | None = None
    facilitation: bool | None = None
    process_noise: bool | None = None
    start: float | str | None = None
    time_unit: float | str | None = None
    signs: dict[str, dict[str, float | None]] | None = None
    immigration: bool = False
    detection: bool = False
    lags: Literal[1, 2] = 1
    rank: int | None = Field(default=None, ge=0)
    zero_inflation: bool | None = None
    detection_limit: Limit | dict[str, Limit] | Literal["least"] | None = None
    autocorrelation: bool | None = None
    correlated_noise: Literal["series", "species", "both", False] | None = None
    stationary: bool | None = None
    pair_slopes: bool | Literal["unpooled"] | None = None
    shared_error: bool = False
    replaced: bool = False

    def is_set(self, name: str) -> bool:
        """Whether an option is neither left open nor switched off."""
        value = getattr(self, name)
        return value is not False and value != Options.model_fields[name].default

    def priors_on(self, name: str) -> dict[str, str | float]:
        """Those on a parameter, or on any of its elements."""
        return {key: prior for key, prior in self.priors.items() if key.partition("[")[0].strip() == name}

    @field_validator("priors", mode="before")
    @classmethod
    def _plain_priors(cls, priors: Any) -> Any:
        if not isinstance(priors, Mapping):
            return priors
        tables = [_elements(name, value) for name, value in priors.items() if isinstance(value, pd.DataFrame)]
        others = [(name, value) for name, value in priors.items() if not isinstance(value, pd.DataFrame | None)]
        return {str(name): prior_as_text(name, value) for name, value in itertools.chain(*tables, others)}

    @field_validator("covariates", mode="before")
    @classmethod
    def _plain_formulas(cls, formulas: Any) -> Any:
        if not isinstance(formulas, Mapping):
            return formulas
        return {name: "~ 0" if text is None else text for name, text in formulas.items()}

    @field_validator("start", mode="before")
    @classmethod
    def _plain_start(cls, start: Any) -> Any:
        return start if start is None or isinstance(start, numbers.Real) else str(start)

    @field_validator("time_unit")
    @classmethod
    def _positive_unit(cls, unit: Any) -> Any:
        if isinstance(unit, str):
            if not (ratio := re.fullmatch(r"\s*(\d*\.?\d+(?:[eE][+-]?\d+)?)\s*(?:/\s*([1-9][\d]*\.?\d*)\s*)?", unit)):
                return join_unit(*split_unit(unit))
            unit = float(ratio[1]) / float(ratio[2] or 1)
        if isinstance(unit, float) and not 0 < unit < np.inf:
            raise ValueError("it must be above zero")
        return unit

    @field_validator("signs", mode="before")
    @classmethod
    def _plain_signs(cls, signs: Any) -> Any:
        if signs is None or isinstance(signs, Mapping):
            return signs
        if not isinstance(signs, pd.DataFrame):
            raise ValueError("it must be a DataFrame, or a dict of rows, labelled with the species' names")
        rows = signs.astype(object).where(signs.notna(), None).iterrows()
        return {str(name): {str(other): sign for other, sign in row.items()} for name, row in rows}


class Settings(Record):
    """How a model is fitted."""

    method: Literal["nuts", "laplace", "mle"] = "nuts"
    draws: int | None = Field(default=None, ge=10)
    tune: int | None = Field(default=None, ge=20)
    chains: int = Field(default=4, ge=1)
    target_accept: float | None = Field(default=None, gt=0, lt=1)
    seed: int | None = Field(default=None, ge=0, lt=2**63)
    progress: bool = True
    backend: Literal["auto", "pytensor"] = "auto"
    max_seconds: float | None = Field(default=None, gt=0, lt=1e9)
    adapt: bool = True

    @field_validator("draws", "tune", "chains")
    @classmethod
    def _within_limit(cls, count: int | None, field: ValidationInfo) -> int | None:
        limit = {"draws": limits.DRAWS, "tune": limits.TUNE, "chains": limits.CHAINS}[str(field.field_name)]
        limit.check(count or 0, "The run")
        return count

    @field_validator("max_seconds")
    @classmethod
    def _only_when_sampling(cls, seconds: float | None, known: ValidationInfo) -> float | None:
        if seconds and known.data.get("method", "nuts") != "nuts":
            raise ValueError('an optimiser that is stopped has nothing to return. Leave it out, or use method="nuts"')
        return seconds

    def for_refit(self, **run: Any) -> "Settings":
        """For a further fit inside a check, which sets its own `run`. Whatever else was asked for carries over."""
        usual = Settings().model_dump(include={"method", "draws", "tune", "chains", "target_accept", "max_seconds"})
        return self.model_copy(update=usual | {"progress": False, "seed": 0} | run)


def check_options(kind: type[Checked], given: Mapping[str, Any], also_known: tuple[str, ...] = ()) -> Checked:
    """Validate keyword arguments; None stands for the default."""
    for name in given:
        if name not in kind.model_fields:
            raise unknown("option", name, [*kind.model_fields, *also_known])
    try:
        return kind.model_validate({name: value for name, value in given.items() if value is not None})
    except ValidationError as error:
        name = str(error.errors()[0]["loc"][0])
        reasons = dict.fromkeys(e["msg"] for e in error.errors() if e["loc"][0] == name)
        reason = "; or ".join(r.removeprefix("Value error, ").replace("Input should", "it should") for r in reasons)
        raise ZooError(f"{name}={str(given[name])[:80]!r} cannot be used: {reason}.") from None


@dataclass(frozen=True)
class Request:
    """A call's keywords, sorted and checked: how to read the table, which model to fit, and how to fit it."""

    reading: dict[str, Any]
    options: Options
    settings: Settings


def sort_keywords(given: Mapping[str, Any], fits: bool = True, also_known: tuple[str, ...] = ()) -> Request:
    """Every call that takes options comes through here. Only one that `fits` takes the settings."""
    names = tuple(Settings.model_fields) if fits else ()
    settings = check_options(Settings, {name: x for name, x in given.items() if name in names})
    rest = {name: x for name, x in given.items() if name not in (*reading.OPTIONS, *names)}
    options = check_options(Options, rest, (*reading.OPTIONS, *names, *also_known))
    return Request({name: x for name, x in given.items() if name in reading.OPTIONS}, options, settings)
