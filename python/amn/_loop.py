"""Closed loops, from the functions, networks and plants that describe them."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias, TypedDict

from amn import _native
from amn._errors import InvalidError
from amn._expr import Expr, ExprLike
from amn._network import Network, as_network
from amn._numbers import Number, to_count, to_fraction
from amn._options import Options
from amn._python_control import ControlSystem, is_control_system
from amn._set import Set

Function: TypeAlias = Callable[..., ExprLike]


class Feedback(Options, total=False):
    """The options of a long call, and the keywords that close a loop."""

    controller: Function | None
    """`u = g(x)`, which makes the dynamics `f(x, u)`. On a python-control plant it sees the outputs."""
    disturbance: Set | None
    """The set of `w`, which the dynamics then take as their last argument. It varies freely in time."""
    gain_error: Number | None
    """In discrete time, lets each control input be off by up to this share of itself."""
    states: int | None
    """The number of the plant's states, where no set or network tells it."""


class Sampling(TypedDict, total=False):
    """The keywords of a plant in continuous time under a sampled controller."""

    period: Number | None
    """The time between samples, for which the control is held."""
    memory: Function | None
    """Moves the controller's own state as `z = h(x, z)`. The controller is then `g(x, z)`, and sets hold `[x, z]`."""
    noise: Set | None
    """The sensor errors, one of which is added afresh to the state that each sample sees."""


class Loop(NamedTuple):
    """A loop whose functions have all been traced, so that it pickles."""

    dynamics: Network
    is_continuous: bool
    controller: Network | None
    disturbance: Set | None
    gain_error: Fraction | None
    period: Fraction | None
    memory: Network | None
    noise: Set | None

    @property
    def size(self) -> int:
        """The entries of a point in the loop's sets."""
        return self.dynamics.output_size + (0 if self.memory is None else self.memory.output_size)

    def closed(self) -> _native.Loop:
        """Return the map to the next state, or to `dx/dt` under a controller that is not sampled."""
        return _native.Loop(*map(to_native, (self.dynamics, self.controller, self.disturbance, self.gain_error)))

    def sampled(self) -> _native.Flow:
        """Return the plant under its sampled controller."""
        parts = (self.dynamics, self.period, self.controller, self.memory, self.disturbance, self.noise)
        return _native.Flow(*map(to_native, parts))


def to_native(value: object) -> Any:
    """Unwrap a network or a set, and leave all else as it is."""
    return value._native if isinstance(value, Network | Set) else value


def take_loop(system: object, plant: object, keywords: Any, sets: Iterable[object]) -> Loop:
    """Trace a loop, and remove the keywords of `Feedback` and `Sampling` that describe it.

    Args:
        system: Dynamics in discrete time.
        plant: Dynamics in continuous time. A python-control plant in either place says for itself which it is.
        keywords: The call's keywords, of which only its `Options` are left.
        sets: The claim's arguments that may tell the size of the state.
    """
    if (system is None) == (plant is None):
        raise TypeError("give either `system`, the map to the next state, or `plant`, the function for dx/dt")
    given: Any = plant if system is None else system
    name, is_continuous = ("plant", True) if system is None else ("system", False)
    controller, memory = keywords.pop("controller", None), keywords.pop("memory", None)
    disturbance, noise = (_sized_set(key, keywords.pop(key, None)) for key in ("disturbance", "noise"))
    gain_error, period = (optional_fraction(keywords.pop(key, None)) for key in ("gain_error", "period"))
    states = keywords.pop("states", None)

    if is_control_system(given):
        adapted = ControlSystem(given)
        given, states = adapted.dynamics, adapted.states
        is_continuous = is_continuous if adapted.is_continuous is None else adapted.is_continuous
        controller, memory = (_through_outputs(adapted, function) for function in (controller, memory))
    elif isinstance(given, Network):
        states = given.output_size
    states, memory_size = _sizes(states, sets, memory is not None)

    seen = (states, memory_size) if memory_size else (states,)
    controller = None if controller is None else as_network("controller", controller, *seen)
    memory = None if memory is None else _with_outputs("memory", memory, seen, memory_size)
    signals = [*([] if controller is None else [controller.output_size]), *([disturbance.size] if disturbance else [])]
    dynamics = _with_outputs(name, given, (states, *signals), states)
    loop = Loop(dynamics, is_continuous, controller, disturbance, gain_error, period, memory, noise)
    _check_timing(loop)
    return loop


def optional_fraction(value: object) -> Fraction | None:
    """Read a number that may be left out."""
    return None if value is None else to_fraction(value)


def _sized_set(name: str, value: object) -> Set | None:
    if value is not None and not isinstance(value, Set):
        raise TypeError(f"`{name}` must know its size: write `amn.box(lower, upper)` or `amn.Set(function, size)`")
    return value


def _through_outputs(plant: ControlSystem, function: Function | None) -> Function | None:
    if function is None:
        return None

    @functools.wraps(function, assigned=(), updated=())
    def observing(state: Expr, *rest: Expr) -> ExprLike:
        return function(plant.outputs(state), *rest)

    return observing


def _sizes(states: int | None, sets: Iterable[object], has_memory: bool) -> tuple[int, int]:
    """Return the number of the plant's states, and of the controller's own."""
    size = next((candidate.size for candidate in sets if isinstance(candidate, Set)), None)
    if not has_memory:
        known = size if states is None else states
        if known is None:
            raise TypeError("nothing tells the size of the state; pass `states=`, or a set such as `amn.box(...)`")
        return to_count("states", known, 1), 0
    if states is None or size is None or size <= states:
        raise InvalidError("with `memory`, pass the plant's `states=`, and an `amn.Set` of points `[x, z]`")
    return states, size - states


def _with_outputs(name: str, function: Function, sizes: tuple[int, ...], outputs: int) -> Network:
    network = as_network(name, function, *sizes)
    if network.output_size != outputs:
        raise InvalidError(f"`{name}` must return {outputs} entries, but returns {network.output_size}")
    return network


def _check_timing(loop: Loop) -> None:
    if loop.period is not None and not loop.is_continuous:
        raise InvalidError("`period` is for a `plant` in continuous time, and this system is in discrete time")
    if loop.period is None and (loop.memory is not None or loop.noise is not None):
        raise InvalidError("`memory` and `noise` need a `plant` and a `period`")
    if loop.gain_error is not None and (loop.is_continuous or loop.controller is None):
        raise InvalidError("`gain_error` needs a `system` in discrete time and a `controller`")
