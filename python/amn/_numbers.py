"""Python's numbers as exact ones, and back."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any, SupportsIndex, TypeAlias

import numpy as np
from numpy.typing import NDArray

from amn import _native
from amn._errors import InvalidError

Number: TypeAlias = int | float | Fraction | Decimal | str | np.integer[Any] | np.floating[Any]
Floats: TypeAlias = NDArray[np.float64]

# Every integer up to this size is a float.
_LARGEST_EXACT = 2**53


def to_fraction(value: object) -> Fraction:
    """Return what a number holds: `0.1` is a binary fraction, and `"0.1"` is a tenth."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, str | Decimal):
        return _native.parse(str(value).strip())
    if isinstance(value, Fraction):
        # A fraction that was made of NumPy's integers keeps them as its parts.
        return Fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, int | np.integer | np.bool_):
        return Fraction(int(value))
    if not isinstance(value, float | np.floating):
        raise TypeError(f"a real number is needed, not {type(value).__name__}")
    if not np.isfinite(value):
        raise InvalidError(f"a constant is {value}; only finite numbers have an exact value")
    return Fraction(*value.as_integer_ratio())


def to_float(value: Fraction) -> float:
    """Return the nearest float, which may be infinite."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def to_floats(values: Iterable[Fraction]) -> Floats:
    """Return the nearest floats."""
    return np.array([to_float(value) for value in values], dtype=np.float64)


def to_count(name: str, value: SupportsIndex, least: int = 0) -> int:
    """Check the argument `name`, which counts something."""
    try:
        count = operator.index(value)
    except TypeError:
        raise TypeError(f"`{name}` must be a whole number, not {value!r}") from None
    if count < least:
        raise InvalidError(f"`{name}` must be at least {least}, not {count}")
    return count


def to_ndarray(value: object) -> NDArray[Any]:
    """Make an array without changing any entry, as NumPy would in a list of mixed types."""
    if isinstance(value, np.matrix) or type(value).__name__ == "MaskedArray":
        raise TypeError(f"a {type(value).__name__} has its own rules of arithmetic; pass `np.asarray(...)` of it")
    return np.array(value, dtype=object) if isinstance(value, list | tuple) else np.asarray(value)


def to_vector(values: NDArray[Any]) -> _native.Vector:
    """Return the entries of an array of numbers, exactly."""
    if _holds_doubles(values):
        return _native.Vector.from_floats(values.astype(np.float64).tobytes())
    return _native.Vector.from_fractions([to_fraction(value) for value in values.flat])


def _holds_doubles(values: NDArray[Any]) -> bool:
    if values.dtype.kind in "bf":
        return values.dtype.itemsize <= np.dtype(np.float64).itemsize
    if values.dtype.kind in "iu":
        return values.size == 0 or -_LARGEST_EXACT <= int(values.min()) <= int(values.max()) <= _LARGEST_EXACT
    return all(isinstance(value, float) for value in values.flat)
