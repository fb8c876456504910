"""Read a registry file into validated entries."""

import hashlib
import tokenize
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from zoo.errors import ZooError, unknown
from zoo.registry.entry import USERS, Entry, Reference, Source
from zoo.registry.record import Checked


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise ZooError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}.") from None


def checked(kind: type[Checked], fields: dict[str, Any], where: str) -> Checked:
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        faults = error.errors()
    # A misspelt field is both unknown and missing, and the first says more.
    first = next((fault for fault in faults if fault["type"] == "extra_forbidden"), faults[0])
    field = "".join(f"{'.' if i else ', '}{part}" for i, part in enumerate(first["loc"]) if part != "[key]")
    plain = {"extra_forbidden": "there is no such field. Check its spelling", "missing": "this field is required"}
    raise ZooError(f"{where}{field}: {plain.get(first['type']) or first['msg'].removeprefix('Value error, ')}.")


def check_related(entries: Mapping[str, Entry], known: Mapping[str, Entry], file: str) -> None:
    for name, entry in entries.items():
        if missing := [other for other in entry.page.related if other not in known]:
            raise ZooError(f'{file}, entry "{name}", page.related: {unknown("model", missing[0], known)}')


def _tables(document: dict[str, Any], key: str, path: Path) -> dict[str, dict[str, Any]]:
    tables = document.get(key, {})
    if not isinstance(tables, dict) or not all(isinstance(table, dict) for table in tables.values()):
        raise ZooError(f"{path.name}: each of its {key} needs a heading of its own, as in [{key}.NAME].")
    return tables


def _with_source(fields: dict[str, Any], path: Path, where: str) -> dict[str, Any]:
    """A user's entry, with the text of the Python file that its `growth` names."""
    stem, colon, function = str(fields.get("growth", "")).rpartition(":")
    if not (stem and colon and function.isidentifier()):
        raise ZooError(f'{where}, growth: name a Python file and its function, as in growth = "my_model:growth".')
    relative = stem if stem.endswith(".py") else f"{stem.replace('.', '/')}.py"
    file = (Path(__file__).parents[2] if stem.startswith("zoo.dynamics.") else path.parent) / relative
    try:
        with tokenize.open(file) as stream:
            text = stream.read()
    except (OSError, SyntaxError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or "it is not UTF-8 text"
        raise ZooError(f"{where}, growth: {relative} cannot be read: {cause}. Put it beside {path.name}.") from None
    module = USERS + hashlib.sha256(text.encode()).hexdigest()[:16]
    source = Source(path=str(file.resolve()), text=text, registry=str(path.resolve()))
    return fields | {"growth": f"{module}:{function}", "source": source}


def load_entries(path: Path, zoo: Mapping[str, Entry] | None = None) -> dict[str, Entry]:
    """An error names the entry and the field. With the `zoo`'s own entries, the file is taken for a user's."""
    document = read_toml(path)
    if strange := set(document) - {"models", "references"}:
        raise ZooError(f'{path.name}: "{min(strange)}" is not a known heading. An entry begins with [models.NAME].')
    cited = _tables(document, "references", path).items()
    references = {key: checked(Reference, fields, f'{path.name}, reference "{key}"') for key, fields in cited}
    loaded = {}
    for name, fields in _tables(document, "models", path).items():
        where = f'{path.name}, entry "{name}"'
        for field in {"citations", "see_also"} & set(fields):
            keys = fields[field] if isinstance(fields[field], list) else [fields[field]]
            if missing := [key for key in keys if not isinstance(key, str) or key not in references]:
                raise ZooError(f"{where}, {field}: there is no [references.{missing[0]}] in this file. Add it.")
            fields[field] = [references[key] for key in keys]
        fields = fields if zoo is None else _with_source(fields, path, where)
        loaded[name] = checked(Entry, fields | {"name": name}, where)
    check_related(loaded, {**(zoo or {}), **loaded}, path.name)
    return loaded
