"""Importing the libraries quickly and quietly. A small fit in a new process is mostly importing."""

import gc
import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any


def hush_libraries() -> None:
    """Drop two notices that come with importing PyMC. A fit uses no C compiler, and works with either ArviZ."""
    logging.getLogger("pytensor.configdefaults").addFilter(lambda record: not str(record.msg).startswith("g++ not "))
    warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing a major refactor", FutureWarning)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Imports make many objects and little garbage, so looking for it is wasted."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class _StandIn(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        self.withdraw()
        return getattr(import_module(self.__name__), name)

    def withdraw(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]


@contextmanager
def deferred(name: str) -> Iterator[None]:
    """Code that imports `name` in this block gets a stand-in, which imports the real module when first used."""
    stand_in = _StandIn(name)
    sys.modules.setdefault(name, stand_in)
    try:
        yield
    finally:
        stand_in.withdraw()
