"""What a calibration gave. It is kept on disk as it grows, and the gallery reads it there."""

import hashlib
import json
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from zoo.growth.functions import definition
from zoo.registry import Entry
from zoo.registry.record import Record

FILE, FIGURE = "calibration.json", "calibration.webp"


class Trial(Record):
    """One simulation and its fit. `ranks` follow the run's quantities, and an `error` leaves none.

    `redrawn` counts the draws from the prior that gave no usable data before this one.
    """

    ranks: list[int] = []
    redrawn: int = 0
    mixed: bool = True
    error: str = ""


class Estimate(Record):
    """An ordinary fit to data from known true values: each parameter's lower end, median and upper end.

    `truth` has those values where they differ from fit to fit. `failed` are among the `checked` assumptions, and
    it `adapted` for others.
    """

    intervals: dict[str, tuple[float, float, float]] = {}
    truth: dict[str, float] = {}
    checked: int = 0
    failed: list[str] = []
    adapted: list[str] = []
    mixed: bool = True
    error: str = ""


class Stored(Record):
    """`model` changes with the entry or its growth function, and `plan` with the design, options or seed."""

    model: str
    plan: str
    seed: int
    observations: int
    priors: dict[str, str]
    quantities: list[str]
    versions: dict[str, str]
    truth: dict[str, float] = {}
    trials: dict[int, Trial] = {}
    estimates: dict[int, Estimate] = {}
    defaults: dict[int, Estimate] = {}


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=str).encode()).hexdigest()[:16]


def model_digest(entry: Entry) -> str:
    return digest(definition(entry))


def read(folder: Path) -> Stored | None:
    try:
        return Stored.model_validate_json((folder / FILE).read_bytes())
    except (OSError, ValidationError):
        return None
