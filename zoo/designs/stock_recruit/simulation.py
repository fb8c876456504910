"""The example of a stock."""

import pandas as pd

from zoo.designs.focal import simulation as focal
from zoo.registry import Entry


def example(entry: Entry, species: list[str]) -> pd.DataFrame:
    return focal.example(entry, species, "stock")
