"""Optimal control, once and in a receding horizon."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from amn import _native
from amn._errors import InvalidError
from amn._expr import ExprLike, to_fractions
from amn._loop import Function, to_native
from amn._network import Network, as_network
from amn._numbers import to_count
from amn._options import Options, job
from amn._python_control import ControlSystem, is_control_system
from amn._report import Report
from amn._set import Set, SetLike, optional_set

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Planning(Options, total=False):
    """The options of a long call, and the costs and constraints of a plan."""

    stage_cost: Function | None
    """`cost(x, u)` for each input and the state in which it is applied."""
    terminal_cost: Function | None
    """`cost(x)` for the last state."""
    inputs_in: SetLike | None
    """Holds every input."""
    states_in: SetLike | None
    """Holds every state after the first."""
    stages_in: SetLike | None
    """Holds every state, followed by the input that is applied in it."""
    at_end: SetLike | None
    """Holds the last state."""
    inputs: int | None
    """The number of control inputs, where no set or network tells it."""


def _take_problem(system: Any, states: int, steps: int, keywords: Any) -> _native.Problem:
    """Trace a problem, and remove the keywords that describe it."""
    inputs = keywords.pop("inputs", None)
    if is_control_system(system):
        adapted = ControlSystem(system)
        if adapted.is_continuous:
            raise InvalidError("a plan is made of steps, and the plant is continuous; pass `plant.sample(period)`")
        system, inputs = adapted.dynamics, adapted.inputs
    elif isinstance(system, Network):
        inputs = system.input_size - system.output_size
    elif inputs is None and isinstance(keywords.get("inputs_in"), Set):
        inputs = keywords["inputs_in"].size
    if inputs is None:
        raise TypeError("nothing tells the number of control inputs; pass `inputs=`, or `inputs_in=amn.box(...)`")
    step = as_network("system", system, states, to_count("inputs", inputs, 1))
    if step.output_size != states:
        raise InvalidError(f"`start` has {states} entries, but `system` returns {step.output_size}")

    fields: dict[str, object] = {}
    for name, sizes in (("stage_cost", (states, inputs)), ("terminal_cost", (states,))):
        cost = keywords.pop(name, None)
        fields[name] = None if cost is None else as_network(name, cost, *sizes)._native
    for name, size in (
        ("inputs_in", inputs),
        ("states_in", states),
        ("stages_in", states + inputs),
        ("at_end", states),
    ):
        fields[name] = to_native(optional_set(name, keywords.pop(name, None), size))
    return _native.Problem(step._native, steps, fields)


def optimal_control(system: Function, start: ExprLike, steps: int, **keywords: Unpack[Planning]) -> Report:
    """Find the cheapest inputs over a horizon. Dynamics, costs and sets may be nonconvex and discontinuous.

    Args:
        system: The map `f(x, u)` to the next state: a function, a network or a python-control plant.
        start: The first state.
        steps: The number of inputs to choose.
        **keywords: `stage_cost`, `terminal_cost`, `inputs_in`, `states_in`, `stages_in`, `at_end`, `inputs`, and the
            options of every long call.

    Returns:
        As `minimize`, with the plan's `inputs` and `trajectory`.
    """
    options: Any = keywords
    state = to_fractions("start", start)
    problem = _take_problem(system, len(state), to_count("steps", steps), options)
    with job(options) as settings:
        return Report._of(problem.solve(state, settings))


def mpc(
    system: Function,
    start: ExprLike,
    steps: int,
    *,
    horizon: int,
    until: SetLike | None = None,
    **keywords: Unpack[Planning],
) -> Report:
    """Simulate `steps` of model predictive control, or until the state is in the set `until`.

    Each step solves `optimal_control` over `horizon`, and applies the first input.

    Returns:
        `"completed"`, `"arrived"`, or the verdict of a problem that gave no plan; always with the `inputs` and the
        `trajectory` so far.
    """
    options: Any = keywords
    state = to_fractions("start", start)
    problem = _take_problem(system, len(state), to_count("horizon", horizon), options)
    goal = to_native(optional_set("until", until, len(state)))
    with job(options) as settings:
        return Report._of(problem.control(state, to_count("steps", steps), goal, settings))
