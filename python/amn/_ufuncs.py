"""NumPy's and SciPy's entrywise functions, and the matrix product, on expressions."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from amn import _native
from amn._array import UFUNCS
from amn._errors import InvalidError
from amn._expr import Condition, ConditionLike, Expr, ExprLike, is_symbolic
from amn._numbers import to_ndarray

pi = Expr._of(_native.Vector.pi(), ())

_LARGEST_EXPONENT = 2**31 - 1

as_expr = Expr._convert


def where(condition: ConditionLike | Expr, then: ExprLike, otherwise: ExprLike) -> Expr:
    """Choose entry by entry. A branch may be undefined where it is not taken."""
    return as_truth(condition)._select(as_expr(then), as_expr(otherwise))


def as_truth(value: object) -> Condition:
    """Read a value as NumPy's logical functions do: a number is true unless it is 0."""
    return Condition._convert(value) if is_boolean(value) else as_expr(value) != 0


def is_boolean(value: object) -> bool:
    """Say whether NumPy would give a value the type `bool`."""
    if isinstance(value, Expr | float):
        return False
    if isinstance(value, Condition):
        return True
    values = to_ndarray(value)
    if values.dtype != object:
        return bool(values.dtype == bool)
    return values.size > 0 and all(isinstance(entry, Condition | bool | np.bool_) for entry in values.flat)


def _numbers(name: str, left: object, right: object) -> tuple[Expr, Expr]:
    if is_boolean(left) and is_boolean(right):
        raise TypeError(f"`{name}` of two conditions is ambiguous; write `|` or `&`, or count with `.astype(float)`")
    return as_expr(left), as_expr(right)


def _combining(operation: str) -> Callable[[object, object], Expr]:
    def combine(left: object, right: object) -> Expr:
        first, second = _numbers(operation, left, right)
        return first._combine(operation, second)

    return combine


def _applying(function: str) -> Callable[[object], Expr]:
    return lambda value: as_expr(value)._apply(function)


def _comparing(relation: str) -> Callable[[object, object], Condition]:
    def compare(left: object, right: object) -> Condition:
        for bound, sign in ((right, 1), (left, -1)):
            infinite = _infinite_entries(bound)
            if infinite.any():
                # Any real number compares with an infinity as 0 does.
                finite = np.where(infinite, 0, to_ndarray(bound))
                operands = (left, finite) if sign > 0 else (finite, right)
                settled = as_expr(-sign * np.sign(infinite))._compare(relation, as_expr(0))
                is_finite = Condition._convert(infinite == 0)
                return (compare(*operands) | ~is_finite) & (settled | is_finite)
        return as_expr(left)._compare(relation, as_expr(right))

    return compare


def _infinite_entries(value: object) -> Any:
    """Return 1 where a constant is `inf`, -1 where it is `-inf`, and 0 elsewhere."""
    if is_symbolic(value):
        return np.int8(0)
    values = to_ndarray(value)
    if values.dtype.kind not in "fO":
        return np.int8(0)
    return np.asarray(values == np.inf, dtype=np.int8) - np.asarray(values == -np.inf, dtype=np.int8)


def _multiply(left: object, right: object) -> Expr | Condition:
    if is_boolean(left) and is_boolean(right):
        return as_truth(left) & as_truth(right)
    for mask, factor in ((left, right), (right, left)):
        # As a choice this stays piecewise affine. `0 * factor` is undefined where the factor is.
        if isinstance(mask, Condition):
            return mask._select(as_expr(factor), as_expr(factor) * 0)
    return as_expr(left)._combine("multiply", as_expr(right))


def _power(base: object, exponent: object) -> Expr:
    bases, exponents = as_expr(base), as_expr(exponent)
    if not exponents._flat.is_constant:
        return (exponents * bases.log()).exp()
    shape = np.broadcast_shapes(bases.shape, exponents.shape)
    distinct = set(exponents._flat.fractions())
    if len(distinct) <= 1:
        return _constant_power(Expr._of(bases._spread(shape), shape), next(iter(distinct), Fraction(1)))
    pairs = zip(Expr._of(bases._spread(shape), shape).ravel(), exponents._spread(shape).fractions(), strict=True)
    return Expr._join([_constant_power(*pair) for pair in pairs]).reshape(shape)


def _constant_power(base: Expr, exponent: Fraction) -> Expr:
    if abs(exponent) > _LARGEST_EXPONENT:
        raise InvalidError(f"an exponent can be at most {_LARGEST_EXPONENT}")
    if exponent.denominator == 1:
        return Expr._of(base._flat.power(exponent.numerator), base.shape)
    if (2 * exponent).denominator == 1:
        return _constant_power(base.sqrt(), 2 * exponent)
    return (base.log() * exponent).exp()


def _clip(value: object, low: object, high: object) -> Expr:
    result = as_expr(value)
    for limit, operation, no_limit in ((low, "maximum", -1), (high, "minimum", 1)):
        if limit is None:
            continue
        is_absent = _infinite_entries(limit) == no_limit
        if is_absent.any():
            limited = result._combine(operation, as_expr(np.where(is_absent, 0, to_ndarray(limit))))
            result = where(is_absent, result, limited)
        else:
            result = result._combine(operation, as_expr(limit))
    return result.copy()


def _matmul(left: object, right: object) -> Expr:
    first, second = _numbers("matmul", left, right)
    if first.ndim == 0 or second.ndim == 0:
        raise InvalidError("`@` takes no single number; write `*`")
    if first.shape[-1] != second.shape[-min(second.ndim, 2)]:
        raise InvalidError(f"`@` cannot multiply the shapes {first.shape} and {second.shape}")
    if second.ndim <= 2 and second._flat.is_constant:
        return _matrix_times_rows(second.T, first)
    if second.ndim == 1:
        return _matrix_times_rows(first, second) if first._flat.is_constant else (first * second).sum(-1)
    if first.ndim == 1:
        columns = second._at(second._places.swapaxes(-1, -2))
        return _matrix_times_rows(first, columns) if first._flat.is_constant else (columns * first).sum(-1)
    if first.ndim == second.ndim == 2 and first._flat.is_constant:
        return _matrix_times_rows(first, second.T).T.copy()
    return (first[..., None] * second[..., None, :, :]).sum(-2)


def _matrix_times_rows(matrix: Expr, operand: Expr) -> Expr:
    """Apply a constant along the last axis. It stays one dense matrix, which training takes for a layer."""
    rows, count = int(np.prod(matrix.shape[:-1])), int(np.prod(operand.shape[:-1]))
    shape = operand.shape[:-1] + matrix.shape[:-1]
    if matrix.size == 0 or operand.size == 0:
        return as_expr(np.zeros(shape))
    return Expr._of(matrix._flat.times(rows, operand._flat, count), shape)


def _floor_divide(left: object, right: object) -> Expr:
    return (as_expr(left) / as_expr(right))._apply("floor")


def _arcsin(value: object) -> Expr:
    sine = as_expr(value)
    return 2 * (sine / (1 + (1 - sine**2).sqrt())).arctan()


def _arctan2(rise: object, run: object) -> Expr:
    y, x = as_expr(rise), as_expr(run)
    # Each quotient is taken only where it is at most 1 in size, and so has no pole.
    flat = (y / where(x == 0, 1, x)).arctan() + where(x > 0, 0, where(y >= 0, pi, -pi))
    steep = y._apply("sign") * pi / 2 - (x / where(y == 0, 1, y)).arctan()
    return where(abs(x) > abs(y), flat, steep)


UFUNCS.update(
    add=_combining("add"),
    subtract=_combining("subtract"),
    multiply=_multiply,
    divide=_combining("divide"),
    true_divide=_combining("divide"),
    floor_divide=_floor_divide,
    remainder=lambda a, b: as_expr(a) - as_expr(b) * _floor_divide(a, b),
    power=_power,
    float_power=_power,
    matmul=_matmul,
    negative=lambda a: _numbers("negative", a, a)[0]._apply("negative"),
    positive=lambda a: as_expr(a).copy(),
    conjugate=lambda a: as_expr(a).copy(),
    square=lambda a: as_expr(a) ** 2,
    reciprocal=lambda a: 1 / as_expr(a),
    absolute=_applying("abs"),
    fabs=_applying("abs"),
    sign=_applying("sign"),
    copysign=lambda a, b: where(as_expr(b) < 0, -abs(as_expr(a)), abs(as_expr(a))),
    heaviside=lambda a, at_zero: where(as_expr(a) > 0, 1, where(as_expr(a) < 0, 0, at_zero)),
    maximum=_combining("maximum"),
    fmax=_combining("maximum"),
    minimum=_combining("minimum"),
    fmin=_combining("minimum"),
    clip=_clip,
    floor=_applying("floor"),
    ceil=lambda a: -(-as_expr(a))._apply("floor"),
    sqrt=_applying("sqrt"),
    hypot=lambda a, b: (as_expr(a) ** 2 + as_expr(b) ** 2).sqrt(),
    exp=_applying("exp"),
    exp2=lambda a: 2 ** as_expr(a),
    expm1=lambda a: as_expr(a).exp() - 1,
    log=_applying("log"),
    log2=lambda a: as_expr(a).log() / as_expr(2).log(),
    log10=lambda a: as_expr(a).log() / as_expr(10).log(),
    log1p=lambda a: (as_expr(a) + 1).log(),
    logaddexp=lambda a, b: (as_expr(a).exp() + as_expr(b).exp()).log(),
    sin=_applying("sin"),
    cos=_applying("cos"),
    tan=_applying("tan"),
    arctan=_applying("atan"),
    arctan2=_arctan2,
    arcsin=_arcsin,
    arccos=lambda a: pi / 2 - _arcsin(a),
    sinh=lambda a: (as_expr(a).exp() - (-as_expr(a)).exp()) / 2,
    cosh=lambda a: (as_expr(a).exp() + (-as_expr(a)).exp()) / 2,
    tanh=_applying("tanh"),
    deg2rad=lambda a: as_expr(a) * pi / 180,
    radians=lambda a: as_expr(a) * pi / 180,
    rad2deg=lambda a: as_expr(a) * 180 / pi,
    degrees=lambda a: as_expr(a) * 180 / pi,
    expit=_applying("sigmoid"),
    erf=_applying("erf"),
    less_equal=_comparing("<="),
    less=_comparing("<"),
    greater_equal=_comparing(">="),
    greater=_comparing(">"),
    equal=_comparing("=="),
    not_equal=lambda a, b: ~UFUNCS["equal"](a, b),
    logical_and=lambda a, b: as_truth(a) & as_truth(b),
    logical_or=lambda a, b: as_truth(a) | as_truth(b),
    logical_xor=lambda a, b: as_truth(a) ^ as_truth(b),
    logical_not=lambda a: ~as_truth(a),
    bitwise_and=lambda a, b: Condition._convert(a) & b,
    bitwise_or=lambda a, b: Condition._convert(a) | b,
    bitwise_xor=lambda a, b: Condition._convert(a) ^ b,
    invert=lambda a: ~Condition._convert(a),
)
