"""What is particular to each of the zoo's own pages: `NAME.toml` here has the fields of `page`, and `variations`."""

from collections.abc import Mapping
from pathlib import Path

from zoo.registry import Entry
from zoo.registry.loading import check_related, checked, read_toml
from zoo.registry.page import Page

FOLDER = Path(__file__).parent


def _with_page(entry: Entry) -> Entry:
    if not (path := FOLDER / f"{entry.name}.toml").exists():
        return entry
    variations = (fields := read_toml(path)).pop("variations", {})
    return entry.model_copy(update={"variations": variations, "page": checked(Page, fields, path.name)})


def with_pages(entries: Mapping[str, Entry]) -> dict[str, Entry]:
    paged = {name: _with_page(entry) for name, entry in entries.items()}
    check_related(paged, paged, "The gallery's sources")
    return paged
