"""Networks: functions from vectors to vectors."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from amn import _native
from amn._array import Shape
from amn._errors import InvalidError
from amn._expr import Expr, ExprLike, is_symbolic, to_constant, to_shape, variable
from amn._functions import as_floats
from amn._numbers import Floats, Number, to_count, to_fraction
from amn._options import StrPath, warn
from amn._ufuncs import as_expr

# Traced functions take a state, an input and a disturbance, in that order.
_ARGUMENT_NAMES = ("x", "u", "w")


class Network:
    """A function from vectors to vectors, which takes both numbers and expressions.

    Calling it on expressions shares its weights, so closed loops and unrolling are plain composition. It pickles
    exactly.

    Args:
        function: Python code, which is run once on variables. Its result is flattened.
        *shapes: The length or the shape of each of its arguments.
    """

    __slots__ = ("_native",)

    def __init__(self, function: Callable[..., ExprLike], *shapes: Shape) -> None:
        if not shapes:
            raise TypeError("give the length of each argument, as in `amn.Network(f, 2)`")
        inputs, output = trace(function, shapes)
        sizes = [list(argument.shape) for argument in inputs]
        self._native = _native.Network([argument._flat for argument in inputs], sizes, as_expr(output)._flat)

    @classmethod
    def _wrap(cls, native: _native.Network) -> Network:
        network = object.__new__(cls)
        network._native = native
        return network

    @property
    def input_size(self) -> int:
        """The number of entries in all inputs."""
        return self._native.input_size

    @property
    def output_size(self) -> int:
        """The number of entries in all outputs."""
        return self._native.output_size

    @property
    def inputs(self) -> dict[str, tuple[int, ...]]:
        """The name and the shape of each input."""
        return {name: tuple(shape) for name, shape in self._native.inputs}

    def __call__(self, *arguments: ExprLike) -> Any:
        """Evaluate it: on numbers in floats, and on expressions as an expression.

        The last axis holds the entries of an input, and any axes before it are a batch. An input may also have its
        declared shape, and several may be given apart or joined. The last axis of the result holds all outputs.
        """
        if is_symbolic(arguments):
            rows = self._join([as_expr(argument) for argument in arguments])
            outputs = [self._native.call(rows[at]._flat) for at in np.ndindex(rows.shape[:-1])]
            return Expr._of(_native.Vector.concat(outputs), (*rows.shape[:-1], self.output_size))
        rows = self._join([as_floats(argument) for argument in arguments])
        values = self._native.evaluate(rows.tobytes(), int(np.prod(rows.shape[:-1])))
        results: Floats = np.frombuffer(values).reshape(*rows.shape[:-1], self.output_size)
        return results.copy()

    def evaluate_exact(self, *arguments: ExprLike) -> list[Fraction]:
        """Return the outputs at one point without rounding.

        Raises:
            EvaluationError: If one is irrational or undefined.
        """
        outputs = self(*(to_constant("the point", argument) for argument in arguments))
        return _native.Query.evaluate(outputs._flat, [], True)

    def _join(self, arguments: Sequence[Any]) -> Any:
        """Give all inputs one last axis."""
        ports = [tuple(shape) for _, shape in self._native.inputs]
        if len(arguments) == 1:
            return _flatten(arguments[0], ports[0] if len(ports) == 1 else (self.input_size,))
        if len(arguments) == len(ports):
            arguments = [_flatten(argument, port) for argument, port in zip(arguments, ports, strict=True)]
        parts = [np.atleast_1d(argument) for argument in arguments]
        batch = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
        joined = np.concatenate([np.broadcast_to(part, (*batch, part.shape[-1])) for part in parts], axis=-1)
        return _flatten(joined, (self.input_size,))

    def __reduce__(self) -> tuple[Callable[[str], Network], tuple[str]]:
        return _network_from_json, (self._native.to_json(),)

    def __repr__(self) -> str:
        return f"<amn.Network from {self.input_size} inputs to {self.output_size} outputs>"


def _network_from_json(text: str) -> Network:
    return Network._wrap(_native.Network.from_json(text))


def _flatten(argument: Any, shape: tuple[int, ...]) -> Any:
    """Join the last axes of an argument, which hold one input of this shape."""
    size = int(np.prod(shape))
    # A first axis of length 1 is a file's batch, and those of length 1 after it may be left out.
    starts = range(1 if shape[:1] == (1,) else 0, len(shape))
    endings = [shape[start:] for start in starts if np.prod(shape[start:]) == size]
    for ending in (*endings, (size,)):
        if argument.shape[max(argument.ndim - len(ending), 0) :] == ending:
            return argument.reshape(*argument.shape[: argument.ndim - len(ending)], size)
    if argument.ndim == 0 and size == 1:
        return argument.reshape(1)
    raise InvalidError(f"the network takes {size} entries in the last axis, but this has the shape {argument.shape}")


def trace(function: Callable[..., Any], shapes: Sequence[Shape]) -> tuple[list[Expr], Any]:
    """Run a function on new variables, and return them with its result. It may change its arguments in place."""
    names = [*_ARGUMENT_NAMES, *(f"x{at}" for at in range(len(_ARGUMENT_NAMES), len(shapes)))]
    inputs = [variable(to_shape(shape), name) for shape, name in zip(shapes, names, strict=False)]
    result = function(*(argument.copy() for argument in inputs))
    if result is None:
        raise TypeError(f"`{getattr(function, '__name__', 'the function')}` returns nothing")
    return inputs, result


def as_network(name: str, function: Callable[..., ExprLike], *sizes: int) -> Network:
    """Return the argument `name` as a network of vectors of these sizes."""
    if isinstance(function, Network):
        if function.input_size != sum(sizes):
            raise InvalidError(f"`{name}` must take {sum(sizes)} entries, but takes {function.input_size}")
        return function
    if hasattr(function, "named_parameters"):
        raise TypeError(f"`{name}` is a PyTorch module; pass `amn.from_torch({name}, input_shape)`")
    if not callable(function):
        raise TypeError(f"`{name}` must be a function or a network, not {type(function).__name__}")
    try:
        inspect.signature(function).bind(*sizes)
    except TypeError as mismatch:
        raise TypeError(f"`{name}` is called with {len(sizes)} arguments here: {mismatch}") from None
    except ValueError:
        pass  # A built-in function may have no signature to check.
    return Network(function, *sizes)


def load(
    path: StrPath,
    *,
    input_shapes: Sequence[Sequence[int]] = (),
    outputs: Sequence[str] = (),
    data_folder: StrPath | None = None,
    bare: bool = False,
) -> Network:
    """Read a network exactly from an ONNX, `.nnet` or JSON file, or from `"FILE.amn:function"`. It may be gzipped.

    Args:
        path: The file.
        input_shapes: One shape for each input of an ONNX model that leaves sizes open.
        outputs: The tensors of an ONNX model to import as its outputs.
        data_folder: Where an ONNX model's external weights are, if not beside it.
        bare: Whether to read a `.nnet` file without its input limits and its normalisation.
    """
    reading = {"input_shapes": input_shapes, "outputs": outputs, "data_folder": data_folder, "bare": bare}
    native, warnings = _native.Network.load(path, reading)
    warn(warnings)
    return Network._wrap(native)


def multilayer(widths: Sequence[int], seed: int = 0) -> Network:
    """Make a ReLU network with random weights, to be trained. `widths` starts with the number of inputs."""
    counts = [to_count("widths", width) for width in widths]
    return Network._wrap(_native.Network.multilayer(counts, to_count("seed", seed)))


def zero_order_hold(a: ExprLike, b: ExprLike, period: Number) -> Network:
    """Return the map from `x` and `u` to the state of `dx/dt = a @ x + b @ u` one period later.

    It is exact for a nilpotent `a`. Otherwise its coefficients are rounded to floats, and proofs are about those.
    """
    dynamics, gains = to_constant("a", a), to_constant("b", b)
    if gains.ndim != 2 or dynamics.shape != (len(gains), len(gains)):
        raise InvalidError(f"`a` and `b` must be n by n and n by m, not {dynamics.shape} and {gains.shape}")
    states, inputs = gains.shape
    held = _native.Network.zero_order_hold(dynamics._flat, gains._flat, states, inputs, to_fraction(period))
    return Network._wrap(held)
