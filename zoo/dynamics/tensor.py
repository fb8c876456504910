"""The type of a model's arguments and results: anything that behaves as a NumPy array does."""

from typing import Any, TypeAlias

Tensor: TypeAlias = Any
