"""What expressions and conditions share with NumPy's arrays: shapes, indexing, views and dispatch.

An array is a table of *places* in a flat native vector. NumPy rearranges the places, so every way to index or
reshape means what it does there, and an array shares its storage just where NumPy would make a view.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeAlias, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from amn import _native
from amn._errors import InvalidError

if TYPE_CHECKING:
    from typing_extensions import Self

Shape: TypeAlias = int | Sequence[int]
Axes: TypeAlias = int | tuple[int, ...] | None
Places: TypeAlias = NDArray[np.intp]
Flat = TypeVar("Flat", _native.Vector, _native.Conditions)

# `amn._ufuncs` and `amn._routines` fill these. A ufunc goes by its name, since SciPy has some too.
UFUNCS: dict[str, Callable[..., Any]] = {}
ROUTINES: dict[Callable[..., Any], Callable[..., Any]] = {}

NO_NUMBER = (
    "an expression has no single value, so it cannot become a Python or NumPy number. Write `np.sin(x)` for "
    "`math.sin(x)` and `np.zeros_like(x)` for `np.zeros(n)`, and leave out `dtype=float`"
)


class _Storage(Generic[Flat]):
    """The entries of an array and of all its views. Assignment replaces them as a whole."""

    __slots__ = ("entries", "is_variable", "size")

    def __init__(self, entries: Flat, size: int, is_variable: bool) -> None:
        self.entries: Flat = entries
        self.size = size
        self.is_variable = is_variable


class Array(Generic[Flat]):
    """The base of `Expr` and `Condition`."""

    __slots__ = ("_gathered", "_places", "_source", "_storage")
    __hash__: ClassVar[None] = None  # type: ignore[assignment]

    _storage: _Storage[Flat]
    _places: Places
    # `_gathered` holds this array's own entries for as long as the storage holds `_source`.
    _source: Flat | None
    _gathered: Flat

    def __init__(self) -> None:
        raise TypeError("make an expression with `amn.variable` or `amn.array`, and a condition by comparing")

    @classmethod
    def _of(cls, entries: Flat, shape: tuple[int, ...], is_variable: bool = False) -> Self:
        new = object.__new__(cls)
        size = 1
        for length in shape:
            size *= length
        new._storage = _Storage(entries, size, is_variable)
        new._places = np.arange(size).reshape(shape)
        new._source = new._gathered = entries
        return new

    @classmethod
    def _convert(cls, value: object) -> Self:
        raise NotImplementedError

    @classmethod
    def _join(cls, parts: Sequence[Self]) -> Self:
        """Put the entries of all parts in one vector."""
        entries = [part._flat for part in parts]
        return cls._of(entries[0].concat(entries), (sum(part.size for part in parts),))

    @property
    def _flat(self) -> Flat:
        if self._source is not self._storage.entries:
            self._source = self._storage.entries
            self._gathered = self._source.gather(self._places.ravel().tolist())
        return self._gathered

    def _at(self, places: Places | np.intp) -> Self:
        """Return the entries at some places of the storage, as a view if those are a view of this array's."""
        new = object.__new__(type(self))
        storage = self._storage
        is_view = isinstance(places, np.ndarray) and np.may_share_memory(places, self._places)
        new._storage = storage if is_view else _Storage(storage.entries, storage.size, False)
        new._places = np.asarray(places)
        new._source = None
        return new

    def _spread(self, shape: tuple[int, ...]) -> Flat:
        """Return the entries, broadcast to a shape."""
        return self._flat if shape == self.shape else self._at(np.broadcast_to(self._places, shape))._flat

    def _rows(self, axis: Axes, keepdims: bool) -> tuple[Flat, int, tuple[int, ...]]:
        """Return the entries with one row for each result of a reduction, the number of rows, and their shape."""
        axes: list[int] = list(range(self.ndim))
        reduced: list[int] = axes if axis is None else [self._check_axis(at) for at in np.atleast_1d(axis)]
        kept: list[int] = [at for at in axes if at not in reduced]
        order = kept + reduced
        entries = self._flat if order == axes else self.transpose(order)._flat
        lengths = [1 if at in reduced else length for at, length in enumerate(self.shape)]
        shape = tuple(lengths if keepdims else (lengths[at] for at in kept))
        return entries, int(np.prod(shape)), shape

    def _check_axis(self, axis: int) -> int:
        if not -self.ndim <= axis < self.ndim:
            raise np.exceptions.AxisError(axis, self.ndim)
        return axis % self.ndim

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return self._places.shape

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return self._places.ndim

    @property
    def size(self) -> int:
        """The number of entries."""
        return self._places.size

    @property
    def T(self) -> Self:  # noqa: N802
        """The transpose."""
        return self._at(self._places.T)

    def reshape(self, *shape: Any, order: Any = "C") -> Self:
        """Return the same entries in another shape."""
        return self._at(self._places.reshape(*shape, order=order))

    def transpose(self, *axes: Any) -> Self:
        """Return the same entries with the axes in another order."""
        return self._at(self._places.transpose(*axes))

    def squeeze(self, axis: Axes = None) -> Self:
        """Leave out axes of length 1."""
        return self._at(self._places.squeeze(axis))

    def ravel(self, order: Any = "C") -> Self:
        """Return the entries as a vector."""
        return self._at(self._places.ravel(order))

    def flatten(self, order: Any = "C") -> Self:
        """Return a copy of the entries as a vector."""
        return self._at(self._places.flatten(order))

    def copy(self) -> Self:
        """Return a copy, which may be assigned to."""
        return self._of(self._flat, self.shape)

    def item(self) -> Self:
        """Return the only entry."""
        return self._at(np.intp(self._places.item()))

    def tolist(self) -> Any:
        """Return the entries in nested lists."""
        return self.__array__().tolist()

    def __copy__(self) -> Self:
        return self.copy()

    def __deepcopy__(self, memo: object) -> Self:
        return self.copy()

    def __reduce__(self) -> str:
        raise TypeError(f"{self!r} does not pickle; put it in an `amn.Network`, `amn.Set` or `amn.Query`, which do")

    def __repr__(self) -> str:
        return f"<amn.{type(self).__name__} of shape {self.shape}>"

    def __len__(self) -> int:
        return len(self._places)

    def __iter__(self) -> Iterator[Self]:
        return (self[at] for at in range(len(self)))

    def __getitem__(self, key: Any) -> Self:
        return self._at(self._places[_constant_key(key)])

    def __setitem__(self, key: Any, value: object) -> None:
        storage = self._storage
        if storage.is_variable:
            raise InvalidError("a variable cannot be changed in place; write `x = x + ...`, or change `x.copy()`")
        if not self._places.flags.writeable:
            raise InvalidError("a broadcast array cannot be changed in place; change a copy")
        new = self._convert(value)
        # NumPy's own assignment settles broadcasting and repeated indices.
        sources = self._places.copy()
        sources[_constant_key(key)] = storage.size + np.arange(new.size).reshape(new.shape)
        order = np.arange(storage.size)
        order[self._places] = sources
        storage.entries = storage.entries.concat([storage.entries, new._flat]).gather(order.tolist())

    def _update(self, result: object) -> Self:
        """Finish `+=` and its kin. As in NumPy, a single entry is a value and an array is changed in place."""
        if self.ndim == 0:
            return self._convert(result)
        self[...] = result
        return self

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        """Return an array of objects, each a single entry."""
        if dtype is not None and np.dtype(dtype) != np.dtype(object):
            raise TypeError(NO_NUMBER)
        entries = np.empty(self.size, dtype=object)
        for at, place in enumerate(self._places.flat):
            entries[at] = self._at(place)
        return entries.reshape(self.shape)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **keywords: Any) -> Any:
        (target,) = keywords.pop("out", (None,))[:1]
        name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
        if name not in UFUNCS:
            raise TypeError(f"amn has no `{name}` of expressions; write it with other functions")
        if keywords:
            raise TypeError(f"`{name}` of an expression takes no `{next(iter(keywords))}=`")
        result = UFUNCS[name](*inputs)
        if target is None:
            return result
        if isinstance(target, np.ndarray) and target.dtype != object:
            raise TypeError(
                "an array of numbers cannot hold an expression; write `a = a + x` for `a += x`, "
                "or start from `np.zeros_like(x)`"
            )
        target[...] = result
        return target

    def __array_function__(
        self, function: Callable[..., Any], types: object, arguments: Sequence[object], keywords: Mapping[str, object]
    ) -> Any:
        if function not in ROUTINES:
            name = f"{function.__module__}.{function.__name__}"
            raise TypeError(f"amn has no `{name}` of expressions; write it with other functions")
        return ROUTINES[function](*arguments, **keywords)


def _constant_key(key: Any) -> Any:
    if any(isinstance(part, Array) for part in (key if isinstance(key, tuple) else (key,))):
        raise TypeError("an index cannot depend on a variable; write `np.where(condition, a, b)`")
    return key
