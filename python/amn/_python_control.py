"""Plants from python-control, which is never imported here: whoever has such a plant has imported it."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from amn._errors import InvalidError, UnsupportedError
from amn._expr import Expr, variable
from amn._ufuncs import as_expr


def is_control_system(value: object) -> bool:
    """Say whether a value is one of python-control's systems."""
    return isinstance(value, getattr(sys.modules.get("control"), "InputOutputSystem", ()))


class ControlSystem:
    """A `StateSpace` or a `NonlinearIOSystem` that does not depend on time."""

    def __init__(self, system: Any) -> None:
        control = sys.modules["control"]
        self._is_linear = isinstance(system, control.StateSpace)
        if not self._is_linear and type(system) is not control.NonlinearIOSystem:
            raise UnsupportedError(
                f"amn does not read a {type(system).__name__}; pass `control.ss(...)` or `control.nlsys(...)`"
            )
        if not system.nstates or system.ninputs is None:
            raise InvalidError("the plant must have states, and must say how many states and inputs it has")
        self._system = system
        self.states: int = system.nstates
        self.inputs: int = system.ninputs
        self.is_continuous: bool | None = None if system.dt is None else system.dt == 0
        # Any use of the time makes this a stray variable, which is refused by its name.
        self._time = variable(name="t")

    def dynamics(self, state: Expr, *signals: Expr) -> Any:
        """Return `dx/dt` or the next state. The inputs are the control and then the disturbance, or else zero."""
        inputs = Expr._join(signals) if signals else as_expr(np.zeros(self.inputs))
        if inputs.size != self.inputs:
            raise InvalidError(f"the plant has {self.inputs} inputs, but control and disturbance give {inputs.size}")
        system = self._system
        if self._is_linear:
            return np.asarray(system.A) @ state + np.asarray(system.B) @ inputs
        return system.updfcn(self._time, state, inputs, dict(system.params))

    def outputs(self, state: Expr) -> Expr:
        """Return what a controller sees."""
        system = self._system
        if self._is_linear and np.any(system.D):
            raise UnsupportedError("the plant's `D` is not zero, so that a controller would close an algebraic loop")
        if self._is_linear:
            is_state = np.array_equal(system.C, np.eye(self.states))
            return state if is_state else as_expr(np.asarray(system.C) @ state)
        if system.outfcn is None:
            return state
        feedthrough = variable(self.inputs, "u")
        return as_expr(system.outfcn(self._time, state, feedthrough, dict(system.params))).ravel()
