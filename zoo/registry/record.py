"""The base of every validated table: entries, options and stored results."""

from typing import TypeVar

from pydantic import BaseModel, ConfigDict


class Record(BaseModel):
    """A frozen table in which an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid")


Checked = TypeVar("Checked", bound=BaseModel)
