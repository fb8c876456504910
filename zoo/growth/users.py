"""Run the Python file of a user's own model. Its text travels with the entry, and never enters a saved fit."""

import ast
import linecache
import sys
import traceback
from pathlib import Path
from types import ModuleType

from zoo.errors import ZooError
from zoo.registry.entry import Entry, Source


def explain(error: Exception, source: Source) -> str:
    """An exception in the user's file, with its line."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == source.path]
    line, what = (error.lineno, error.msg) if isinstance(error, SyntaxError) else (lines[-1] if lines else None, error)
    return f"{Path(source.path).name}{f', line {line}' * bool(line)}: {type(error).__name__}: {what}".removesuffix(".")


def _refuse_neighbours(source: Source) -> None:
    """Only the one file's text is tracked, so an edit to a file that it imports would go unseen."""
    path = Path(source.path)
    for node in ast.walk(ast.parse(source.text, source.path)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for name in [x.name for x in node.names] if isinstance(node, ast.Import) else [node.module or ""]:
                beside = path.parent / name.partition(".")[0]
                if beside.name != "zoo" and (beside.with_suffix(".py").is_file() or (beside / "__init__.py").is_file()):
                    raise ImportError(f"it imports {name} from beside it. Keep all of a model's code in one file")


def user_module(entry: Entry) -> ModuleType:
    """The module is named after its text, so an edited file never changes a fit that was made before."""
    name, source = entry.growth.partition(":")[0], entry.source
    if source is None:
        raise ZooError(
            f'This needs the growth function of "{entry.name}", and a saved fit holds no code. Call '
            "zoo.register on its registry file, and then load the fit again."
        )
    if name not in sys.modules:
        module = ModuleType(name)
        module.__file__ = source.path
        linecache.checkcache(source.path)
        sys.modules[name] = module
        try:
            _refuse_neighbours(source)
            exec(compile(source.text, source.path, "exec"), vars(module))
        except Exception as error:
            del sys.modules[name]
            raise ZooError(f"{explain(error, source)}. Mend the file, and register it again.") from error
    return sys.modules[name]
