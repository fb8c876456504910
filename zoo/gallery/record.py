"""What the fits of a page gave. It is kept beside the figures, so that new words need no new fit."""

from pathlib import Path

from pydantic import ValidationError

from zoo.registry.record import Record

FILE, THUMBNAIL = "results.json", "thumbnail.webp"
# The most pixels across a figure.
WIDEST = 1300
# Rows of text. The first is the header.
Table = list[list[str]]


class Picture(Record):
    """`asked` is its place among the figures that the page's source lists."""

    file: str
    kind: str
    asked: int | None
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
    rows: dict[str, Table]


class Outcome(Record):
    """One fit. Only the example has an `anatomy`, and only real data a `credit`.

    `stamps` were its job's, and `values` are those of the expressions in its conclusion.
    """

    stamps: dict[str, str]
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
    adaptations: Table = []
    values: dict[str, str] = {}
    credit: str = ""
    anatomy: Anatomy | None = None

    @property
    def files(self) -> list[str]:
        return [picture.file for picture in self.pictures] + [THUMBNAIL] * (self.anatomy is not None)


class Made(Record):
    """A file that needs no fit. With a `refusal`, there is no such file."""

    stamp: str
    refusal: str = ""


class Outcomes(Record):
    """A page's fits, by the key of each one's job, and its other pieces, by file."""

    fits: dict[str, Outcome] = {}
    pieces: dict[str, Made] = {}

    @property
    def files(self) -> list[str]:
        made = [name for name, piece in self.pieces.items() if not piece.refusal]
        return made + [name for outcome in self.fits.values() for name in outcome.files]


def read(folder: Path) -> Outcomes:
    """Those in a page's folder that still have all their files."""
    try:
        found = Outcomes.model_validate_json((folder / FILE).read_bytes())
    except (OSError, ValidationError):
        return Outcomes()
    return Outcomes(
        fits={key: x for key, x in found.fits.items() if all((folder / name).is_file() for name in x.files)},
        pieces={name: x for name, x in found.pieces.items() if x.refusal or (folder / name).is_file()},
    )


def encode(outcomes: Outcomes) -> bytes:
    return outcomes.model_dump_json().encode() + b"\n"
