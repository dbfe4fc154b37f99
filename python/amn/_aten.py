"""PyTorch's core ATen operators, in NumPy's words. Each takes the arguments of its schema, under their names.

Of an operator with several results, one that is not computed is `None`.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from amn._array import UFUNCS
from amn._errors import UnsupportedError
from amn._expr import Condition, Expr, is_symbolic, to_constant
from amn._functions import clip, mux, relu, sigmoid, softmax
from amn._ufuncs import as_expr, as_truth, pi


def _require(is_met: bool, what: str) -> None:
    if not is_met:
        raise UnsupportedError(f"amn does not read {what} from PyTorch; export the module to ONNX, and try `amn.load`")


def _for_each_axis(sizes: Sequence[int], count: int) -> list[int]:
    return list(sizes) * count if len(sizes) == 1 else list(sizes)


def _convolution(
    x: Expr,
    weight: Any,
    bias: Any,
    stride: list[int],
    padding: list[int],
    dilation: list[int],
    transposed: bool,
    output_padding: list[int],
    groups: int,
) -> Any:
    _require(not transposed and not is_symbolic(weight), "a convolution that is transposed or has variable weights")
    settings = (_for_each_axis(sizes, x.ndim - 2) for sizes in (stride, dilation, padding))
    axes = [
        (length, (length + 2 * pad - gap * (taps - 1) - 1) // step + 1, taps, step, gap, pad)
        for length, taps, step, gap, pad in zip(x.shape[2:], weight.shape[2:], *settings, strict=True)
    ]
    flat = x._flat.convolve(to_constant("weight", weight)._flat, len(x), (x.shape[1], len(weight)), groups, axes)
    result = Expr._of(flat, (len(x), len(weight), *(axis[1] for axis in axes)))
    return result if bias is None else result + bias.reshape(-1, *[1] * len(axes))


def _windows(x: Any, kernel: Sequence[int], stride: Sequence[int]) -> Any:
    """Return each window of a pooling over the last two axes, in two new last axes."""
    rows, columns = _for_each_axis(stride or kernel, 2)
    windows = np.lib.stride_tricks.sliding_window_view(x, _for_each_axis(kernel, 2), axis=(-2, -1))
    return windows[..., ::rows, ::columns, :, :]


def _padding(x: Any, padding: Sequence[int]) -> list[tuple[int, int]]:
    return [(0, 0)] * (x.ndim - 2) + [(size, size) for size in _for_each_axis(padding, 2)]


def _max_pool(
    x: Any,
    kernel: list[int],
    stride: Sequence[int] = (),
    padding: Sequence[int] = (0,),
    dilation: Sequence[int] = (1,),
    ceil_mode: bool = False,
) -> Any:
    _require(set(dilation) == {1} and not ceil_mode, "pooling with dilation or `ceil_mode`")
    # A window that reaches the padding holds the edge too, so copies of the edge change no maximum.
    return _windows(np.pad(x, _padding(x, padding), "edge"), kernel, stride).max((-2, -1)), None


def _average_pool(
    x: Any,
    kernel: list[int],
    stride: Sequence[int] = (),
    padding: Sequence[int] = (0,),
    ceil_mode: bool = False,
    count_include_pad: bool = True,
    divisor_override: int | None = None,
) -> Any:
    _require(not ceil_mode, "pooling with `ceil_mode`")
    counted = np.pad(np.ones(x.shape), _padding(x, padding), constant_values=count_include_pad)
    totals, counts = (_windows(a, kernel, stride).sum((-2, -1)) for a in (np.pad(x, _padding(x, padding)), counted))
    return totals / (divisor_override or counts)


def _adaptive_average_pool(x: Any, output_size: list[int]) -> Any:
    _require(not np.any(np.remainder(x.shape[-2:], output_size)), "adaptive pooling with uneven windows")
    return _average_pool(x, np.floor_divide(x.shape[-2:], output_size).tolist())


def _batch_norm(x: Expr, weight: Any, bias: Any, mean: Any, variance: Any, momentum: float, eps: float) -> Any:
    """Round the irrational factor once, as the ONNX reader does."""
    shape = (-1, *[1] * (x.ndim - 2))
    factor = (1 if weight is None else weight) / np.sqrt(variance + eps)
    return (x - mean.reshape(shape)) * factor.reshape(shape) + (0 if bias is None else bias.reshape(shape)), None, None


def _layer_norm(x: Expr, normalized_shape: list[int], weight: Any, bias: Any, eps: float) -> Any:
    axes = tuple(range(-len(normalized_shape), 0))
    centered = x - x.mean(axes, keepdims=True)
    scaled = centered / ((centered**2).mean(axes, keepdims=True) + eps).sqrt()
    return scaled * (1 if weight is None else weight) + (0 if bias is None else bias), None, None


def _gelu(x: Expr, approximate: str = "none") -> Any:
    if approximate == "tanh":
        return x / 2 * (1 + ((2 / pi).sqrt() * (x + 0.044715 * x**3)).tanh())
    return x / 2 * (1 + UFUNCS["erf"](x / as_expr(2).sqrt()))


def _elu(x: Expr, alpha: float = 1, scale: float = 1, input_scale: float = 1) -> Any:
    return (relu(x) + ((-relu(-x) * input_scale).exp() - 1) * alpha) * scale


def _divide(a: Any, b: Any, rounding_mode: str | None = None) -> Any:
    _require(rounding_mode in (None, "floor"), "a division that truncates")
    return as_expr(a) // b if rounding_mode else as_expr(a) / b


def _cast(x: Any, dtype: str | None = None, **placement: object) -> Any:
    if dtype == "bool":
        return as_truth(x)
    _require(dtype in (None, "float") or isinstance(x, Condition), f"a cast to {dtype}")
    return x if dtype is None else as_expr(x)


def _reduction(function: Callable[..., Any]) -> Callable[..., Any]:
    def reduce(x: Any, dim: int | list[int] | None = None, keepdim: bool = False, dtype: str | None = None) -> Any:
        return function(_cast(x, dtype), (tuple(dim) or None) if isinstance(dim, list) else dim, keepdims=keepdim)

    return reduce


def _position(function: Callable[..., Any]) -> Callable[..., Any]:
    def find(x: Any, dim: int | None = None, keepdim: bool = False) -> Any:
        return np.expand_dims(function(x, dim), dim or 0) if keepdim else function(x, dim)

    return find


def _extreme(reduce: Callable[..., Any], find: Callable[..., Any]) -> Callable[..., Any]:
    def extreme(x: Any, dim: int | None = None, keepdim: bool = False) -> Any:
        value = reduce(x, dim, keepdims=keepdim)
        return value if dim is None else (value, _position(find)(x, dim, keepdim))

    return extreme


def _along(dim: int, x: Any, key: Any) -> tuple[Any, ...]:
    return (*[slice(None)] * (dim % x.ndim), key)


def _slice(x: Any, dim: int = 0, start: int | None = None, end: int | None = None, step: int = 1) -> Any:
    return x[_along(dim, x, slice(start, end, step))]


def _scatter(x: Any, source: Any, dim: int, key: Any) -> Expr:
    result = as_expr(x).copy()
    result[_along(dim, x, key)] = source
    return result


def _expand(x: Any, size: list[int], implicit: bool = False) -> Any:
    return np.broadcast_to(x, np.broadcast_shapes(x.shape, tuple(1 if length < 0 else length for length in size)))


def _squeeze(x: Any, dim: int | list[int]) -> Any:
    return np.squeeze(x, tuple(at for at in np.atleast_1d(dim).tolist() if x.shape[at] == 1))


def _pad(x: Any, pad: list[int], value: float = 0) -> Any:
    _require(min(pad) >= 0 and value == 0, "padding that crops or is not zero")
    widths = list(zip(pad[::2], pad[1::2], strict=True))
    return np.pad(x, [(0, 0)] * (x.ndim - len(widths)) + widths[::-1])


def _scaled(value: Any, factor: float) -> Any:
    return value if factor == 1 else as_expr(value) * factor


_SAME_NAME = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "expm1", "log", "log1p", "log2", "log10", "sqrt")
_SAME_NAME_TOO = ("erf", "sign", "floor", "ceil", "reciprocal", "maximum", "minimum", "remainder")
_LOGIC = ("logical_and", "logical_or", "logical_xor", "logical_not", "bitwise_and", "bitwise_or", "bitwise_xor")
_OTHER_NAME = {
    **{"mul": "multiply", "neg": "negative", "abs": "absolute", "pow": "power", "mm": "matmul", "bmm": "matmul"},
    **{"asin": "arcsin", "acos": "arccos", "atan": "arctan", "atan2": "arctan2", "bitwise_not": "invert"},
    **{"le": "less_equal", "lt": "less", "ge": "greater_equal", "gt": "greater", "eq": "equal", "ne": "not_equal"},
}

OPERATORS: dict[str, Callable[..., Any]] = {
    **{name: UFUNCS[name] for name in (*_SAME_NAME, *_SAME_NAME_TOO, *_LOGIC)},
    **{name: UFUNCS[ufunc] for name, ufunc in _OTHER_NAME.items()},
    "add": lambda a, b, alpha=1: UFUNCS["add"](a, _scaled(b, alpha)),
    "sub": lambda a, b, alpha=1: UFUNCS["subtract"](a, _scaled(b, alpha)),
    "div": _divide,
    "addmm": lambda bias, a, b, beta=1, alpha=1: _scaled(as_expr(a) @ b, alpha) + _scaled(bias, beta),
    "rsqrt": lambda x: 1 / x.sqrt(),
    "relu": relu,
    "leaky_relu": lambda x, negative_slope=0.01: mux(x * negative_slope, x, x),
    "hardtanh": lambda x, min_val=-1, max_val=1: clip(x, min_val, max_val),
    "clamp": lambda x, min=None, max=None: clip(x, min, max),  # noqa: A006
    "sigmoid": sigmoid,
    "gelu": _gelu,
    "elu": _elu,
    "where": np.where,
    "_softmax": lambda x, dim, half_to_float: softmax(x, dim),
    "_log_softmax": lambda x, dim, half_to_float: softmax(x, dim).log(),
    "convolution": _convolution,
    "max_pool2d_with_indices": _max_pool,
    "avg_pool2d": _average_pool,
    "_adaptive_avg_pool2d": _adaptive_average_pool,
    "_native_batch_norm_legit_no_training": _batch_norm,
    "native_layer_norm": _layer_norm,
    "sum": _reduction(np.sum),
    "mean": _reduction(np.mean),
    "amax": _reduction(np.max),
    "amin": _reduction(np.min),
    "max": _extreme(np.max, np.argmax),
    "min": _extreme(np.min, np.argmin),
    "argmax": _position(np.argmax),
    "argmin": _position(np.argmin),
    "getitem": operator.getitem,
    "view": lambda x, size: x.reshape(size),
    "permute": np.transpose,
    "expand": _expand,
    "squeeze": _squeeze,
    "unsqueeze": np.expand_dims,
    "flip": lambda x, dims: np.flip(x, tuple(dims)),
    "repeat": np.tile,
    "cat": lambda tensors, dim=0: np.concatenate([as_expr(x) for x in tensors if x.size], dim),
    "split_with_sizes": lambda x, split_sizes, dim=0: np.split(x, np.cumsum(split_sizes)[:-1], dim),
    "select": lambda x, dim, index: x[_along(dim, x, index)],
    "slice": _slice,
    "index": lambda x, indices: as_expr(x)[tuple(slice(None) if index is None else index for index in indices)],
    "select_scatter": _scatter,
    "slice_scatter": lambda x, src, dim=0, start=None, end=None, step=1: _scatter(x, src, dim, slice(start, end, step)),
    "constant_pad_nd": _pad,
    "full_like": lambda x, fill_value, dtype=None, **placement: np.full_like(x, fill_value, dtype),
    "copy": lambda x, src, non_blocking=False: np.broadcast_to(as_expr(src), x.shape),
    "clone": lambda x, memory_format=None: x,
    "alias": lambda x: x,
    "_to_copy": _cast,
}
