"""What the fits of a page gave. It is kept beside the figures, so that new words need no new fit."""

from pathlib import Path

from pydantic import ValidationError

from zoo.registry.record import Record

FILE, THUMBNAIL = "results.json", "thumbnail.webp"
# Rows of text. The first is the header.
Table = list[list[str]]


class Picture(Record):
    file: str
    call: str
    caption: str
    cautions: list[str]


class Finding(Record):
    """An answer that follows from a fit."""

    name: str
    call: str
    text: str
    table: Table
    cautions: list[str]


class Anatomy(Record):
    """The example's model as it was built. `shared_priors` are for the parameters that no entry declares."""

    observation: str
    process_noise: bool
    stationary: bool
    interactions: str | None
    level: tuple[float, float] | None
    shared_priors: dict[str, str]
    priors: Table
    description: str
    rows: dict[str, Table]


class Outcome(Record):
    """One fit. Only the example has an `anatomy`, and only real data a `credit`."""

    observations: int
    species: int
    evidence: str
    warnings: list[str]
    notes: list[str]
    estimates: Table
    pictures: list[Picture]
    findings: list[Finding]
    versions: dict[str, str]
    assumptions: Table = []
    credit: str = ""
    anatomy: Anatomy | None = None

    @property
    def files(self) -> list[str]:
        return [picture.file for picture in self.pictures] + [THUMBNAIL] * (self.anatomy is not None)


class Outcomes(Record):
    """A page's fits, by the key of each one's job."""

    fits: dict[str, Outcome]


def read(folder: Path) -> dict[str, Outcome]:
    """The outcomes in a page's folder that still have all their figures."""
    try:
        fits = Outcomes.model_validate_json((folder / FILE).read_bytes()).fits
    except (OSError, ValidationError):
        return {}
    return {key: x for key, x in fits.items() if all((folder / name).is_file() for name in x.files)}


def encode(fits: dict[str, Outcome]) -> bytes:
    return Outcomes(fits=fits).model_dump_json().encode() + b"\n"
