"""Array types for annotations, and slicing work into pieces of bounded memory."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

# numpy's stubs lose the element type through most operations, so one alias serves all arrays.
if TYPE_CHECKING:
    Array = np.ndarray[Any, np.dtype[Any]]
else:
    Array = np.ndarray  # numpy 1.20 cannot subscript it


def slices(count: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` items that cover `count`."""
    size = max(1, size)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def rows_by_value(values: Array) -> list[Array]:
    """The row numbers that share each value, in the values' order."""
    order = np.argsort(values, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(values[order])) + 1)
