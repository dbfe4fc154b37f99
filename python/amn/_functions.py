"""Functions that NumPy lacks. Like NumPy's, they give expressions for expressions and floats for numbers.

So one function can both simulate a system and stand for it in a proof.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from amn._array import UFUNCS
from amn._expr import Expr, ExprLike, is_symbolic
from amn._numbers import to_floats, to_fraction, to_ndarray
from amn._ufuncs import as_expr


def as_floats(value: object) -> Any:
    """Return the nearest floats to an array of any kind of numbers."""
    values = to_ndarray(value)
    if values.dtype.kind in "biuf":
        return values.astype(np.float64, copy=False)
    if all(isinstance(entry, float | int) for entry in values.flat):
        return values.astype(np.float64)
    return to_floats(to_fraction(entry) for entry in values.flat).reshape(values.shape)


def _dispatch(symbolic: Callable[..., Expr], numeric: Callable[..., Any], *operands: object) -> Any:
    if is_symbolic(operands):
        return symbolic(*(as_expr(operand) for operand in operands))
    return numeric(*(as_floats(operand) for operand in operands))


def clip(x: ExprLike, low: ExprLike | None, high: ExprLike | None) -> Any:
    """Saturate: `min(max(x, low), high)`. Unlike `np.clip`, it also takes lists and object arrays of expressions."""
    if is_symbolic((x, low, high)):
        return UFUNCS["clip"](x, low, high)
    return np.clip(as_floats(x), *(None if limit is None else as_floats(limit) for limit in (low, high)))


def relu(x: ExprLike) -> Any:
    """Return `max(x, 0)`."""
    return _dispatch(lambda x: x._apply("relu"), lambda x: np.maximum(x, 0), x)


def deadzone(x: ExprLike, low: ExprLike, high: ExprLike) -> Any:
    """Return what saturation cuts off: `x - clip(x, low, high)`."""
    return (as_expr(x) if is_symbolic((x, low, high)) else as_floats(x)) - clip(x, low, high)


def mux(then: ExprLike, otherwise: ExprLike, guard: ExprLike) -> Any:
    """Return `then` where `guard <= 0`, and `otherwise` elsewhere."""

    def symbolic(*operands: Expr) -> Expr:
        shape = np.broadcast_shapes(*(operand.shape for operand in operands))
        first, second, test = (operand._spread(shape) for operand in operands)
        return Expr._of(first.mux(second, test), shape)

    def numeric(first: Any, second: Any, test: Any) -> Any:
        return np.where(test <= 0, first, second)[()]

    return _dispatch(symbolic, numeric, then, otherwise, guard)


def card(x: ExprLike) -> Any:
    """Return the number of entries that are not zero."""
    return _dispatch(lambda x: x._reduce("card", None, False), np.count_nonzero, x)


def sigmoid(x: ExprLike) -> Any:
    """Return `1 / (1 + exp(-x))`."""
    return _dispatch(lambda x: x._apply("sigmoid"), lambda x: np.exp(-np.logaddexp(0, -x)), x)


def softmax(x: ExprLike, axis: int = -1) -> Any:
    """Return `exp(x) / sum(exp(x))` along an axis."""

    def symbolic(scores: Expr) -> Expr:
        moved = scores._at(np.moveaxis(scores._places, axis, -1))
        entries, rows, _ = moved._rows(-1, False)
        shares = Expr._of(entries.apply_to_rows("softmax", rows), moved.shape)
        return shares._at(np.moveaxis(shares._places, -1, axis))

    def numeric(scores: Any) -> Any:
        weights = np.exp(scores - scores.max(axis, keepdims=True))
        return weights / weights.sum(axis, keepdims=True)

    return _dispatch(symbolic, numeric, x)
