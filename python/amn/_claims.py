"""Claims about closed loops: invariance, contraction, reach and stability, and their margins."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from amn import _native
from amn._errors import InvalidError
from amn._expr import ExprLike, to_constant, to_fractions
from amn._loop import Feedback, Function, Loop, Sampling, optional_fraction, take_loop, to_native
from amn._network import as_network
from amn._numbers import Floats, Number, to_count, to_fraction
from amn._options import Options, StrPath, job
from amn._report import Report, StabilityReport
from amn._set import SetLike, as_set, optional_set

if TYPE_CHECKING:
    from typing_extensions import Unpack


class SampledFeedback(Feedback, Sampling, total=False):
    """The options of a long call, and the keywords of a loop in either kind of time."""


class Claim:
    """A claim about a loop with all its functions traced, as the `query` of a report. It pickles."""

    def __init__(
        self, kind: Literal["invariant", "contractive", "reach", "lyapunov"], loop: Loop, **fields: object
    ) -> None:
        self._kind, self._loop, self._fields = kind, loop, fields

    @property
    def _native(self) -> _native.Claim:
        loop = self._loop
        fields = {name: to_native(value) for name, value in self._fields.items()}
        match self._kind:
            case "invariant":
                return _native.Claim.invariant(loop.closed(), **fields)
            case "contractive":
                return _native.Claim.contractive(loop.closed(), **fields)
            case "reach" if loop.is_continuous:
                return _native.Claim.flow_reach(loop.sampled(), fields)
            case "reach":
                return _native.Claim.reach(loop.closed(), fields)
            case "lyapunov" if loop.period is not None:
                return _native.Claim.sampled_lyapunov(loop.sampled(), fields)
            case "lyapunov":
                return _native.Claim.lyapunov(loop.closed(), loop.is_continuous, fields)

    def solve(self, *, proof: StrPath | None = None, **options: Unpack[Options]) -> Report:
        """Decide it again. If it is proved, the file `proof` gets a certificate."""
        with job(options, proof) as settings:
            answer = self._native.solve(settings)
        return (StabilityReport if self._kind == "lyapunov" else Report)._of(answer, self)

    def boxes(self, **options: Unpack[Options]) -> Floats:
        """Bound each state of a `reach` claim in discrete time at each step, as far as the time allows.

        Returns:
            An array whose entry `[step, state]` holds the least and the greatest value.
        """
        with job(options) as settings:
            return np.array(self._native.boxes(settings), dtype=float).reshape(-1, self._loop.size, 2)

    def __repr__(self) -> str:
        return f"<amn.Claim `{self._kind}` about {self._loop.size} states>"


def _discrete(loop: Loop) -> Loop:
    if loop.is_continuous:
        raise InvalidError("this claim is about steps, and the plant is continuous; pass `plant.sample(period)`")
    return loop


def invariant(
    system: Function,
    set: SetLike,  # noqa: A002
    *,
    into: SetLike | None = None,
    proof: StrPath | None = None,
    **keywords: Unpack[Feedback],
) -> Report:
    """Decide whether one step maps `set` into itself, or into another set.

    Args:
        system: The map to the next state: a function, a network or a python-control plant.
        set: The states before the step.
        into: The states after it, if they differ.
        proof: Where to write a certificate.
        **keywords: `controller`, `disturbance`, `gain_error`, `states`, and the options of every long call.

    Returns:
        `"proved"`, or `"refuted"` with the state `x` and any disturbance `w` as the witness.
    """
    options: Any = keywords
    loop = _discrete(take_loop(system, None, options, [set, into]))
    start, target = as_set("set", set, loop.size), optional_set("into", into, loop.size)
    return Claim("invariant", loop, start=start, target=target).solve(proof=proof, **options)


def contractive(
    system: Function,
    faces: ExprLike,
    offsets: ExprLike,
    *,
    rate: Number | None = None,
    proof: StrPath | None = None,
    **keywords: Unpack[Feedback],
) -> Report:
    """Decide whether one step shrinks every scaled copy `faces @ x <= e * offsets`, for `0 < e <= 1`, by `rate`.

    Without a rate, the claim is that the least one is below 1, and the report gives that as its `value`. The other
    arguments are those of `invariant`.
    """
    normals = to_constant("faces", faces)
    if normals.ndim != 2:
        raise InvalidError(f"`faces` must be a matrix, but has the shape {normals.shape}")
    options: Any = {"states": normals.shape[1], **keywords}
    loop = _discrete(take_loop(system, None, options, []))
    if normals.shape[1] != loop.size:
        raise InvalidError(f"`faces` must have {loop.size} columns, but has {normals.shape[1]}")
    limits = _vector("offsets", offsets, len(normals))
    claim = Claim("contractive", loop, faces=normals._flat.fractions(), offsets=limits, rate=optional_fraction(rate))
    return claim.solve(proof=proof, **options)


def reach(
    system: Function | None = None,
    *,
    plant: Function | None = None,
    init: SetLike,
    always: SetLike | None = None,
    at_end: SetLike | None = None,
    steps: int | None = None,
    lemma: SetLike | None = None,
    proof: StrPath | None = None,
    **keywords: Unpack[SampledFeedback],
) -> Report:
    """Decide whether every run from `init` stays in `always`, and is in `at_end` after the last step.

    Args:
        system: The map to the next state: a function, a network or a python-control plant.
        plant: In its place, the function for `dx/dt`. It needs `period` and `steps`, and `always` then holds between
            the samples too.
        init: The initial states.
        always: The safe states.
        at_end: The goal.
        steps: The horizon. Without it, the claim about a `system` is for ever.
        lemma: A set that runs of a `system` never leave, which may help to prove `always`.
        proof: Where to write a certificate.
        **keywords: Those of `invariant`, and for a plant `period`, `memory` and `noise`.

    Returns:
        `"proved"`, or `"refuted"` with the initial state `x` as the witness, and its `trajectory`.
    """
    options: Any = keywords
    sets = {"init": init, "always": always, "at_end": at_end, "lemma": lemma}
    loop = take_loop(system, plant, options, sets.values())
    if always is None and (at_end is None or lemma is not None):
        raise TypeError("the claim needs `always` or `at_end`, and a `lemma` needs `always`")
    if steps is None and (at_end is not None or loop.is_continuous):
        raise TypeError("`at_end` and a plant in continuous time need `steps`")
    if loop.is_continuous and (loop.period is None or lemma is not None):
        raise TypeError("a plant in continuous time needs a `period`, and takes no `lemma`")
    fields = {name: optional_set(name, value, loop.size) for name, value in sets.items()}
    horizon = None if steps is None else to_count("steps", steps)
    return Claim("reach", loop, steps=horizon, **fields).solve(proof=proof, **options)


def lyapunov(
    system: Function | None = None,
    *,
    plant: Function | None = None,
    covers: SetLike | None = None,
    domain: SetLike | None = None,
    equilibrium: ExprLike | None = None,
    rate: Number | None = None,
    candidate: Function | None = None,
    proof: StrPath | None = None,
    **keywords: Unpack[SampledFeedback],
) -> StabilityReport:
    """Search for a Lyapunov function that proves exponential convergence to an equilibrium.

    With `domain` alone the region of attraction is made as large as it can be. With neither set, the claim is global.

    Args:
        system: The map to the next state: a function, a network or a python-control plant.
        plant: In its place, the function for `dx/dt`. With a `period` the controller is sampled.
        covers: The states that the region must contain.
        domain: The states that runs must not leave.
        equilibrium: Where to look for the fixed point, if not at the origin.
        rate: The decay to prove: a factor below 1, or an exponent above 0 in continuous time.
        candidate: A function to check on all of `domain`, in place of the search.
        proof: Where to write a certificate.
        **keywords: `controller`, `period`, `memory`, `states`, and the options of every long call.

    Returns:
        `"proved"`, or `"refuted"` with evidence such as a second fixed point. A search that fails is `"unknown"`.
    """
    options: Any = keywords
    loop = take_loop(system, plant, options, [covers, domain])
    if loop.disturbance is not None or loop.noise is not None or loop.gain_error is not None:
        raise InvalidError("a claim of stability takes no `disturbance`, `noise` or `gain_error`")
    claim = Claim(
        "lyapunov",
        loop,
        covers=optional_set("covers", covers, loop.size),
        domain=optional_set("domain", domain, loop.size),
        equilibrium=None if equilibrium is None else _vector("equilibrium", equilibrium, loop.size),
        rate=optional_fraction(rate),
        candidate=None if candidate is None else as_network("candidate", candidate, loop.size),
    )
    report = claim.solve(proof=proof, **options)
    assert isinstance(report, StabilityReport)
    return report


def _vector(name: str, value: ExprLike, size: int) -> list[Fraction]:
    """Read a constant vector, or one number for all its entries."""
    entries = to_fractions(name, value)
    if len(entries) not in (1, size):
        raise InvalidError(f"`{name}` must have {size} entries, but has {len(entries)}")
    return entries if len(entries) == size else entries * size


class Margin(NamedTuple):
    """Where a claim stops holding."""

    proved: Fraction | None
    """The largest value at which it was proved."""
    refuted: Fraction | None
    """The least value at which it was refuted."""
    undecided: Fraction | None
    """The least value at which it was not decided. The search went on below it."""


def margin(claim: Callable[[Fraction], Report], low: Number, high: Number, tolerance: float = 1e-3) -> Margin:
    """Bisect for the largest parameter from `low` to `high` at which a claim is proved.

    Each proof is about its own value, so let the claim at `p` cover every perturbation up to `p`, as
    `disturbance=amn.box(-p, p)` and `gain_error=p` do.
    """

    def holds(value: Fraction) -> bool | None:
        verdict = claim(value).verdict
        if verdict not in _TRUTHS:
            raise InvalidError(f"`margin` needs a claim that is proved or refuted, not one that ends {verdict}")
        return _TRUTHS[verdict]

    return Margin(*_native.margin(holds, to_fraction(low), to_fraction(high), tolerance))


_TRUTHS = {"proved": True, "refuted": False, "unknown": None, "timed-out": None}
