"""The one layout of stocks and recruits."""

from zoo.data import Layout, Roles
from zoo.registry import Entry


def layouts(entry: Entry, given: Roles) -> list[Layout]:
    return [("stock", "recruits")]
