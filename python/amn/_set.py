"""Sets of states, inputs or disturbances."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from amn import _native
from amn._errors import EvaluationError, InvalidError
from amn._expr import Condition, ConditionLike, Expr, ExprLike, all_of, is_symbolic
from amn._network import trace
from amn._numbers import to_count, to_ndarray
from amn._ufuncs import as_expr


class Set:
    """A set of vectors, which may be open or closed, unbounded or nonconvex. It pickles exactly.

    Wherever the size is known from other arguments, the bare function serves as well.

    Args:
        function: Maps a point to a condition, all of whose entries must hold.
        size: The number of entries of a point.
    """

    __slots__ = ("_native",)

    def __init__(self, function: Callable[[Expr], ConditionLike], size: int) -> None:
        (point,), condition = trace(function, [to_count("size", size, 1)])
        self._native = _native.Set(point._flat, all_of(condition))

    @classmethod
    def _wrap(cls, native: _native.Set) -> Set:
        wrapped = object.__new__(cls)
        wrapped._native = native
        return wrapped

    @property
    def size(self) -> int:
        """The number of entries of a point."""
        return self._native.size

    def __call__(self, points: ExprLike) -> Any:
        """Say exactly whether each point, along the last axis, is in the set. An expression gives a condition."""
        values = as_expr(points) if is_symbolic(points) else to_ndarray(points)
        if (values.shape or (1,))[-1] != self.size:
            raise InvalidError(f"a point of the set has {self.size} entries, but this has the shape {values.shape}")
        batch = values.shape[:-1]
        if isinstance(values, np.ndarray) and values.dtype == np.float64:
            return np.array(self._native.contains_rows(values.tobytes()), dtype=bool).reshape(batch)[()]
        rows = as_expr(values).reshape(-1, self.size)
        tests = _native.Conditions.concat([self._native.contains(row._flat) for row in rows])
        if is_symbolic(points):
            return Condition._of(tests, batch)
        truths = tests.truths()
        if truths is None:
            raise EvaluationError("the set's condition is undefined at a point, or cannot be decided there")
        return np.array(truths, dtype=bool).reshape(batch)[()]

    def __contains__(self, point: ExprLike) -> bool:
        return bool(self(point))

    def __reduce__(self) -> tuple[Callable[[str], Set], tuple[str]]:
        return _set_from_json, (self._native.to_json(),)

    def __repr__(self) -> str:
        return f"<amn.Set of points with {self.size} entries>"


SetLike: TypeAlias = Set | Callable[[Expr], ConditionLike]


def _set_from_json(text: str) -> Set:
    return Set._wrap(_native.Set.from_json(text))


def box(lower: ExprLike, upper: ExprLike) -> Set:
    """Make the closed box `lower <= x <= upper`. An infinite limit is none."""
    shape = np.broadcast_shapes(to_ndarray(lower).shape, to_ndarray(upper).shape)
    if len(shape) > 1:
        raise InvalidError(f"the corners of a box are vectors, but these have the shape {shape}")
    return Set(lambda x: [x >= lower, x <= upper], int(np.prod(shape)))


def polyhedron(faces: ExprLike, offsets: ExprLike) -> Set:
    """Make the polyhedron `faces @ x <= offsets`."""
    normals = as_expr(faces)
    if normals.ndim != 2 or to_ndarray(offsets).shape not in ((), normals.shape[:1]):
        raise InvalidError("`faces` must be a matrix, and `offsets` a vector with one entry for each of its rows")
    return Set(lambda x: normals @ x <= offsets, normals.shape[1])


def as_set(name: str, value: SetLike, size: int) -> Set:
    """Return the argument `name` as a set of points with `size` entries."""
    if not callable(value):
        raise TypeError(f"`{name}` must be an `amn.Set`, or a function such as `lambda x: abs(x) <= 1`")
    if not isinstance(value, Set):
        return Set(value, size)
    if value.size != size:
        raise InvalidError(f"a point of `{name}` must have {size} entries, but has {value.size}")
    return value


def optional_set(name: str, value: SetLike | None, size: int) -> Set | None:
    """As `as_set`, for an argument that may be left out."""
    return None if value is None else as_set(name, value, size)
