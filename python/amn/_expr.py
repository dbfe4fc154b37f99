"""Expressions and conditions, with their operators."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from amn import _native
from amn._array import NO_NUMBER, UFUNCS, Array, Axes, Shape
from amn._errors import InvalidError
from amn._numbers import Number, to_count, to_float, to_ndarray, to_vector

ExprLike: TypeAlias = "Expr | Condition | Number | ArrayLike | Sequence[ExprLike]"
ConditionLike: TypeAlias = "Condition | bool | np.bool_ | NDArray[Any] | Sequence[ConditionLike]"

_NO_TRUTH = (
    "a condition on variables is neither true nor false, so Python's `if`, `and`, `or`, `not`, `max`, `min` and "
    "chained comparisons cannot take it. Write `(a <= x) & (x <= b)`, `|`, `~`, `np.where(c, a, b)` or "
    "`np.maximum(a, b)`. If it comes from an `np.array([...])` of expressions, write `amn.array([...])`"
)
_NO_LOGIC = "`&`, `|`, `^` and `~` take conditions, and bind tighter than comparisons: write `(x >= 0) & (x <= 1)`"

# Unnamed variables must differ in name, since a witness goes by names.
_serial_numbers = itertools.count(1)


def _operator(name: str, is_reflected: bool = False) -> Callable[[Any, ExprLike], Expr]:
    def method(self: Any, other: ExprLike) -> Expr:
        result: Expr = UFUNCS[name](other, self) if is_reflected else UFUNCS[name](self, other)
        return result

    return method


def _comparison(name: str) -> Callable[[Any, ExprLike], Condition]:
    def method(self: Any, other: ExprLike) -> Condition:
        result: Condition = UFUNCS[name](self, other)
        return result

    return method


def _in_place(name: str) -> Callable[[Expr, ExprLike], Expr]:
    return lambda self, other: self._update(UFUNCS[name](self, other))


def _entrywise(name: str) -> Callable[[Expr], Expr]:
    def method(self: Expr) -> Expr:
        result: Expr = UFUNCS[name](self)
        return result

    method.__doc__ = f"As `np.{name}`, which calls this on each entry of an array of objects."
    return method


class _Arithmetic:
    """The operators of numbers. A condition counts as 1 where it holds and 0 elsewhere."""

    __slots__ = ()

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __floordiv__, __rfloordiv__ = _operator("floor_divide"), _operator("floor_divide", True)
    __mod__, __rmod__ = _operator("remainder"), _operator("remainder", True)
    __pow__, __rpow__ = _operator("power"), _operator("power", True)
    __matmul__, __rmatmul__ = _operator("matmul"), _operator("matmul", True)
    __le__, __lt__ = _comparison("less_equal"), _comparison("less")
    __ge__, __gt__ = _comparison("greater_equal"), _comparison("greater")
    __eq__ = _comparison("equal")  # type: ignore[assignment]
    __ne__ = _comparison("not_equal")  # type: ignore[assignment]
    __hash__: Any = None


class Expr(_Arithmetic, Array[_native.Vector]):
    """An array of real numbers that depend on variables.

    It takes NumPy's operators, indexing and functions, and computes without rounding. Make one with `variable` or
    `array`. Comparing gives a `Condition`.
    """

    __slots__ = ()

    @classmethod
    def _convert(cls, value: object) -> Expr:
        if isinstance(value, Expr):
            return value
        if isinstance(value, Condition):
            return value.astype(float)
        values = to_ndarray(value)
        if values.dtype != object or not any(
            isinstance(entry, Array | list | tuple | np.ndarray) for entry in values.flat
        ):
            return cls._of(to_vector(values), values.shape)
        if any(np.ndim(entry) for entry in values.flat):
            raise InvalidError("the entries differ in shape; write `u[0]` for a vector of one, or use `np.hstack`")
        entries = [entry[()] if isinstance(entry, np.ndarray) else entry for entry in values.flat]
        return cls._of(cls._join([cls._convert(entry) for entry in entries])._flat, values.shape)

    def _apply(self, function: str) -> Expr:
        return self._of(self._flat.apply(function), self.shape)

    def _beside(self, other: Expr) -> tuple[_native.Vector, _native.Vector, tuple[int, ...]]:
        """Broadcast two operands. A single entry stays one, since the native side repeats it."""
        if self.shape == other.shape:
            return self._flat, other._flat, self.shape
        shape = np.broadcast_shapes(self.shape, other.shape)
        left, right = (side._flat if side.size == 1 else side._spread(shape) for side in (self, other))
        return left, right, shape

    def _combine(self, operation: str, other: Expr) -> Expr:
        left, right, shape = self._beside(other)
        return self._of(left.combine(operation, right), shape)

    def _compare(self, relation: str, other: Expr) -> Condition:
        left, right, shape = self._beside(other)
        return Condition._of(_native.Conditions.compare(left, relation, right), shape)

    def _reduce(self, function: str, axis: Axes, keepdims: bool) -> Expr:
        entries, rows, shape = self._rows(axis, keepdims)
        return self._of(entries.apply_to_rows(function, rows), shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        """That of an array of objects, which is what can hold expressions."""
        return np.dtype(object)

    def astype(self, dtype: DTypeLike) -> Expr:
        """Return a copy. The entries stay real numbers, so only a type of floats may be named."""
        if np.dtype(dtype).kind not in "fO":
            raise TypeError(f"an expression is real, and cannot become {np.dtype(dtype)}; `np.floor` rounds it")
        return self.copy()

    def sum(self, axis: Axes = None, *, keepdims: bool = False) -> Expr:
        """Return the sum of all entries, or along an axis."""
        entries, rows, shape = self._rows(axis, keepdims)
        return self._of(entries.sum_rows(rows), shape)

    def mean(self, axis: Axes = None, *, keepdims: bool = False) -> Expr:
        """Return the mean of all entries, or along an axis."""
        total = self.sum(axis, keepdims=keepdims)
        return total / (self.size // max(total.size, 1))

    def max(self, axis: Axes = None, *, keepdims: bool = False) -> Expr:
        """Return the largest of all entries, or along an axis."""
        return self._reduce("max", axis, keepdims)

    def min(self, axis: Axes = None, *, keepdims: bool = False) -> Expr:
        """Return the least of all entries, or along an axis."""
        return self._reduce("min", axis, keepdims)

    def clip(self, min: ExprLike | None = None, max: ExprLike | None = None) -> Expr:  # noqa: A002
        """Saturate, as `amn.clip` does."""
        result: Expr = UFUNCS["clip"](self, min, max)
        return result

    def dot(self, other: ExprLike) -> Expr:
        """As `np.dot`."""
        result: Expr = np.dot(self, other)  # type: ignore[arg-type]
        return result

    __neg__, __pos__, __abs__ = _entrywise("negative"), _entrywise("positive"), _entrywise("absolute")
    __iadd__, __isub__ = _in_place("add"), _in_place("subtract")
    __imul__, __itruediv__ = _in_place("multiply"), _in_place("divide")
    __ifloordiv__, __imod__ = _in_place("floor_divide"), _in_place("remainder")
    __ipow__, __imatmul__ = _in_place("power"), _in_place("matmul")
    sin, cos, tan, arctan = _entrywise("sin"), _entrywise("cos"), _entrywise("tan"), _entrywise("arctan")
    exp, log, sqrt, tanh = _entrywise("exp"), _entrywise("log"), _entrywise("sqrt"), _entrywise("tanh")
    conjugate = _entrywise("conjugate")

    def __float__(self) -> float:
        if self.size != 1 or not self._flat.is_constant:
            raise TypeError(NO_NUMBER)
        return to_float(self._flat.fractions()[0])

    def __bool__(self) -> bool:
        return bool(self != 0)

    def _refuse_logic(self, other: object = None) -> NoReturn:
        raise TypeError(_NO_LOGIC)

    __and__ = __rand__ = __or__ = __ror__ = __xor__ = __rxor__ = __invert__ = _refuse_logic


class Condition(_Arithmetic, Array[_native.Conditions]):
    """An array of truth values that depend on variables, like NumPy's Boolean arrays.

    `&`, `|`, `^` and `~` work entry by entry. As a claim or a requirement, it must hold in every entry. So
    `~(x <= 0)` says that all entries are positive, and `(x > 0).any()` that one is.
    """

    __slots__ = ()

    @classmethod
    def _convert(cls, value: object) -> Condition:
        if isinstance(value, Condition):
            return value
        if isinstance(value, Expr):
            raise TypeError(f"a condition is needed, such as `x <= 1`, but this is a number. {_NO_LOGIC}")
        values = to_ndarray(value)
        if all(isinstance(entry, bool | np.bool_) for entry in values.flat):
            return cls._of(_native.Conditions.from_truths([bool(entry) for entry in values.flat]), values.shape)
        for entry in values.flat:
            if not isinstance(entry, Condition | bool | np.bool_) or np.ndim(entry):
                raise TypeError(f"a condition is needed, such as `x <= 1`, not {entry!r}. {_NO_LOGIC}")
        return cls._of(cls._join([cls._convert(entry) for entry in values.flat])._flat, values.shape)

    def _combine(self, operation: str, other: Condition) -> Condition:
        shape = self.shape if self.shape == other.shape else np.broadcast_shapes(self.shape, other.shape)
        return self._of(self._spread(shape).combine(operation, other._spread(shape)), shape)

    def _select(self, then: Expr, otherwise: Expr) -> Expr:
        shape = np.broadcast_shapes(self.shape, then.shape, otherwise.shape)
        tests = self._flat if self.size == 1 else self._spread(shape)
        return Expr._of(tests.select(then._spread(shape), otherwise._spread(shape)), shape)

    def all(self, axis: Axes = None, *, keepdims: bool = False) -> Condition:
        """Return the condition that every entry holds, in the whole or along an axis."""
        entries, rows, shape = self._rows(axis, keepdims)
        return self._of(entries.all_of_rows(rows), shape)

    def any(self, axis: Axes = None, *, keepdims: bool = False) -> Condition:
        """Return the condition that some entry holds, in the whole or along an axis."""
        return ~(~self).all(axis, keepdims=keepdims)

    def implies(self, consequence: ConditionLike) -> Condition:
        """Return `~self | consequence`, entry by entry."""
        return ~self | consequence

    def astype(self, dtype: DTypeLike) -> Expr:
        """Return 1 where it holds, and 0 elsewhere."""
        if np.dtype(dtype).kind not in "fi":
            raise TypeError(f"a condition can become `float` or `int`, not {np.dtype(dtype)}")
        return self._select(Expr._convert(1), Expr._convert(0))

    def sum(self, axis: Axes = None, *, keepdims: bool = False) -> Expr:
        """Return the number of entries that hold."""
        return self.astype(float).sum(axis, keepdims=keepdims)

    def __invert__(self) -> Condition:
        return self._of(self._flat.negate(), self.shape)

    def __and__(self, other: ConditionLike) -> Condition:
        return self._combine("and", self._convert(other))

    def __or__(self, other: ConditionLike) -> Condition:
        return self._combine("or", self._convert(other))

    def __xor__(self, other: ConditionLike) -> Condition:
        return self._combine("xor", self._convert(other))

    def __rand__(self, other: ConditionLike) -> Condition:
        return self._convert(other) & self

    def __ror__(self, other: ConditionLike) -> Condition:
        return self._convert(other) | self

    def __rxor__(self, other: ConditionLike) -> Condition:
        return self._convert(other) ^ self

    def __iand__(self, other: ConditionLike) -> Condition:
        return self._update(self & other)

    def __ior__(self, other: ConditionLike) -> Condition:
        return self._update(self | other)

    def __ixor__(self, other: ConditionLike) -> Condition:
        return self._update(self ^ other)

    def __bool__(self) -> bool:
        truths = self._flat.truths()
        if truths is None:
            raise TypeError(_NO_TRUTH)
        return bool(np.array(truths))


def variable(shape: Shape = (), name: str | None = None) -> Expr:
    """Make an array of unknown real numbers, which are unbounded until a condition bounds them.

    Args:
        shape: A length or a tuple of lengths. The default is a single number.
        name: What reports call it. Names must differ within one query.
    """
    lengths = to_shape(shape)
    name = f"x#{next(_serial_numbers)}" if name is None else name
    size = int(np.prod(lengths, dtype=object))
    return Expr._of(_native.Vector.variable(name, size), lengths, is_variable=True)


def array(values: ExprLike) -> Expr:
    """Make one expression of nested lists that hold expressions and numbers.

    A float means the binary fraction that it holds. A `Fraction`, a `Decimal` and a string such as `"0.1"` or `"1/3"`
    mean what they say.
    """
    return Expr._convert(values).copy()


def to_shape(shape: Shape) -> tuple[int, ...]:
    """Check a length or a sequence of lengths."""
    return tuple(to_count("shape", length) for length in (shape if isinstance(shape, Sequence) else (shape,)))


def is_symbolic(value: object) -> bool:
    """Say whether a value is an expression or a condition, or holds one."""
    if isinstance(value, list | tuple):
        return any(is_symbolic(entry) for entry in value)
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(is_symbolic(entry) for entry in value.flat)
    return isinstance(value, Array)


def to_constant(name: str, value: ExprLike) -> Expr:
    """Check the argument `name`, which must hold no variable."""
    expr = Expr._convert(value)
    if not expr._flat.is_constant:
        raise InvalidError(f"`{name}` must be constant and rational")
    return expr


def to_fractions(name: str, value: ExprLike) -> list[Fraction]:
    """Return the entries of the constant argument `name`."""
    return to_constant(name, value)._flat.fractions()


def to_conditions(value: ConditionLike) -> list[Condition]:
    """Return each condition in nested lists, whatever their shapes."""
    if isinstance(value, list | tuple):
        return [condition for part in value for condition in to_conditions(part)]
    return [Condition._convert(value)]


def all_of(value: ConditionLike) -> _native.Conditions:
    """Return all entries of the conditions in nested lists."""
    return _native.Conditions.concat([condition._flat for condition in to_conditions(value)])
