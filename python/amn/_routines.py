"""NumPy's functions of whole arrays, on expressions. Each takes NumPy's own names for its arguments."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from amn._array import ROUTINES, UFUNCS, Array, Axes
from amn._errors import InvalidError
from amn._expr import Condition, Expr, ExprLike, to_constant, to_fractions
from amn._ufuncs import as_expr, as_truth, is_boolean, where

Routine = Callable[..., Any]


def _as_array(value: object) -> Array[Any]:
    return Condition._convert(value) if is_boolean(value) else as_expr(value)


def _rearranging(function: Routine) -> Routine:
    """Let NumPy move the places of one array."""

    def rearrange(value: object, *arguments: object, **keywords: object) -> Any:
        if any(isinstance(argument, Array) for argument in (*arguments, *keywords.values())):
            raise TypeError(f"`{function.__name__}` takes an expression only as its first argument")
        source = _as_array(value)
        moved = function(source._places, *arguments, **keywords)
        return [source._at(part) for part in moved] if isinstance(moved, list | tuple) else source._at(moved)

    return rearrange


def _filling_with_zeros(function: Routine) -> Routine:
    """The same for a function that leaves gaps. Place 0 then holds a zero."""

    def rearrange(value: object, *arguments: object, **keywords: object) -> Expr:
        source = as_expr(value)
        places = np.arange(1, source.size + 1).reshape(source.shape)
        return Expr._join([as_expr(0), source])[function(places, *arguments, **keywords)]

    return rearrange


def _joining(function: Routine) -> Routine:
    """The same for a function of a list of arrays, which only `np.block` nests."""

    def join(values: Any, *arguments: object, **keywords: object) -> Any:
        keywords.pop("dtype", None)
        parts: list[Array[Any]] = []

        def places_of(value: object) -> Any:
            if function is np.block and isinstance(value, list):
                return [places_of(part) for part in value]
            first = sum(part.size for part in parts)
            parts.append(_as_array(value))
            return first + np.arange(parts[-1].size).reshape(parts[-1].shape)

        places = function([places_of(value) for value in values], *arguments, **keywords)
        kind: Any = Condition if all(isinstance(part, Condition) for part in parts) else Expr
        return kind._join([kind._convert(part) for part in parts])[places]

    return join


def _by_entries(function: Routine) -> Routine:
    """Let NumPy add and multiply single entries. Constants become expressions too, so that nothing is rounded."""

    def compute(*arguments: object, **keywords: object) -> Expr:
        is_operand = [isinstance(argument, Array | np.ndarray | list) for argument in arguments]
        operands = (np.asarray(as_expr(a)) if wrap else a for a, wrap in zip(arguments, is_operand, strict=True))
        return as_expr(function(*operands, **keywords))

    return compute


def _filled(like: object, fill_value: ExprLike, dtype: Any = None, shape: Any = None) -> Array[Any]:
    source = _as_array(like)
    is_condition = isinstance(source, Condition) if dtype is None else np.dtype(dtype) == bool
    value = as_truth(fill_value) if is_condition else as_expr(fill_value).astype(dtype or float)
    return value._at(np.broadcast_to(value._places, source.shape if shape is None else shape)).copy()


def _clip(a: object, a_min: object = None, a_max: object = None, **limits: object) -> Any:
    low, high = limits.pop("min", a_min), limits.pop("max", a_max)
    if limits:
        raise TypeError(f"`clip` of an expression takes no `{next(iter(limits))}=`")
    return UFUNCS["clip"](a, low, high)


def _select(condlist: Sequence[Any], choicelist: Sequence[ExprLike], default: ExprLike = 0) -> Expr:
    result = as_expr(default)
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        result = where(condition, choice, result)
    return result


def _dot(a: object, b: object) -> Any:
    left, right = as_expr(a), as_expr(b)
    if left.ndim == 0 or right.ndim == 0:
        return left * right
    return UFUNCS["matmul"](a, b) if right.ndim <= 2 else _by_entries(np.dot)(left, right)


def _prod(a: object, axis: int | None = None) -> Expr:
    factors = as_expr(a).ravel() if axis is None else _rearranging(np.moveaxis)(a, axis, 0)
    return functools.reduce(operator.mul, factors, as_expr(np.ones(factors.shape[1:])))


def _variance(a: object, axis: Axes = None) -> Expr:
    values = as_expr(a)
    return ((values - values.mean(axis, keepdims=True)) ** 2).mean(axis)


def _diff(a: object, n: int = 1, axis: int = -1) -> Expr:
    result = as_expr(a)
    for _ in range(n):
        later, earlier = (_rearranging(np.delete)(result, end, axis) for end in (0, -1))
        result = later - earlier
    return result


def _argmax(a: object, axis: int | None = None) -> Expr:
    """As in NumPy, the first of equal entries wins."""
    entries = as_expr(a).ravel() if axis is None else as_expr(_rearranging(np.moveaxis)(a, axis, 0))
    best, index = entries[0], as_expr(np.zeros(entries.shape[1:]))
    for at in range(1, len(entries)):
        index = where(entries[at] > best, at, index)
        best = best._combine("maximum", entries[at])
    return index


def _interp(x: object, xp: ExprLike, fp: ExprLike) -> Expr:
    points = as_expr(x)
    return Expr._of(points._flat.pwl(to_constant("xp", xp)._flat, to_constant("fp", fp)._flat), points.shape)


def _polyval(p: ExprLike, x: object) -> Expr:
    point = as_expr(x)
    return functools.reduce(lambda total, factor: total * point + factor, as_expr(p), point * 0)


def _norm(x: object, ord: object = None, axis: int | None = None, keepdims: bool = False) -> Expr:  # noqa: A002
    value = as_expr(x)
    is_of_vectors = isinstance(axis, int) or (axis is None and value.ndim == 1)
    if ord in (None, "fro") or (ord == 2 and is_of_vectors):
        return (value**2).sum(axis, keepdims=keepdims).sqrt()
    if ord == 1 and is_of_vectors:
        return abs(value).sum(axis, keepdims=keepdims)
    if ord == np.inf and is_of_vectors:
        return abs(value).max(axis, keepdims=keepdims)
    raise TypeError("amn has the norms 1, 2 and inf of vectors, and the Frobenius norm of matrices")


def _inv(a: object) -> Expr:
    matrix = as_expr(a)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InvalidError(f"one square matrix is needed, not the shape {matrix.shape}")
    return Expr._of(matrix._flat.inverse(len(matrix)), matrix.shape)


def _pad(array: object, pad_width: Any, mode: str = "constant", constant_values: ExprLike = 0) -> Any:
    if mode in ("edge", "wrap", "reflect", "symmetric"):
        return _rearranging(np.pad)(array, pad_width, mode)
    if mode != "constant" or any(to_fractions("constant_values", constant_values)):
        raise TypeError("amn pads an expression with zeros, or with its own entries")
    return _filling_with_zeros(np.pad)(array, pad_width)


def _append(arr: object, values: object, axis: int | None = None) -> Any:
    return _joining(np.concatenate)([arr, values], axis=axis)


def _reducing(method: str, convert: Callable[[object], Any]) -> Routine:
    def reduce(a: object, axis: Axes = None, *, keepdims: bool = False, **others: object) -> Any:
        if others:
            raise TypeError(f"`{method}` of an expression takes no `{next(iter(others))}=`")
        return getattr(convert(a), method)(axis, keepdims=keepdims)

    return reduce


_REARRANGEMENTS: list[Routine] = [
    *(np.reshape, np.ravel, np.transpose, np.squeeze, np.expand_dims, np.swapaxes, np.moveaxis, np.copy),
    *(np.atleast_1d, np.atleast_2d, np.broadcast_to, np.flip, np.fliplr, np.flipud, np.roll, np.tile, np.repeat),
    *(np.take, np.delete, np.diagonal, np.split, np.array_split, np.hsplit, np.vsplit),
    np.lib.stride_tricks.sliding_window_view,
]
_JOINS: list[Routine] = [np.concatenate, np.stack, np.hstack, np.vstack, np.dstack, np.column_stack, np.block]
_GAPPED: list[Routine] = [np.diag, np.triu, np.tril]
_POLYNOMIALS: list[Routine] = [np.cumsum, np.cumprod, np.trace, np.cross, np.kron, np.inner, np.tensordot, np.einsum]

ROUTINES.update({function: _rearranging(function) for function in _REARRANGEMENTS})
ROUTINES.update({function: _joining(function) for function in _JOINS})
ROUTINES.update({function: _filling_with_zeros(function) for function in _GAPPED})
ROUTINES.update({function: _by_entries(function) for function in _POLYNOMIALS})
ROUTINES.update(
    {
        np.shape: lambda a: a.shape,
        np.ndim: lambda a: a.ndim,
        np.size: lambda a, axis=None: np.size(a._places, axis),
        np.zeros_like: lambda a, dtype=None, shape=None: _filled(a, 0, dtype, shape),
        np.empty_like: lambda a, dtype=None, shape=None: _filled(a, 0, dtype, shape),
        np.ones_like: lambda a, dtype=None, shape=None: _filled(a, 1, dtype, shape),
        np.full_like: _filled,
        np.append: _append,
        np.pad: _pad,
        np.where: where,
        np.select: _select,
        np.clip: _clip,
        np.interp: _interp,
        np.polyval: _polyval,
        np.sum: _reducing("sum", as_expr),
        np.mean: _reducing("mean", as_expr),
        np.var: _variance,
        np.std: lambda a, axis=None: _variance(a, axis).sqrt(),
        np.max: _reducing("max", as_expr),
        np.amax: _reducing("max", as_expr),
        np.min: _reducing("min", as_expr),
        np.amin: _reducing("min", as_expr),
        np.all: _reducing("all", as_truth),
        np.any: _reducing("any", as_truth),
        np.count_nonzero: lambda a, axis=None: as_expr(a)._reduce("card", axis, False),
        np.argmax: _argmax,
        np.argmin: lambda a, axis=None: _argmax(-as_expr(a), axis),
        np.prod: _prod,
        np.diff: _diff,
        np.dot: _dot,
        np.outer: lambda a, b: as_expr(a).reshape(-1, 1) * as_expr(b).ravel(),
        np.linalg.norm: _norm,
        np.linalg.inv: _inv,
        np.linalg.solve: lambda a, b: _inv(a) @ b,
    }
)
