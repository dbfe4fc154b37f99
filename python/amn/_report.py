"""Answers, with all that supports them."""

from __future__ import annotations

import html
import json
import math
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import numpy as np

from amn import _native
from amn._errors import InvalidError
from amn._expr import ExprLike
from amn._network import Network
from amn._numbers import Floats, to_floats
from amn._options import warn
from amn._set import Set
from amn._ufuncs import as_expr

if TYPE_CHECKING:
    from typing_extensions import Self

    from amn._claims import Claim
    from amn._query import Query

# A longer vector is printed by its ends.
_LONGEST_PRINTED = 16


class Tube(NamedTuple):
    """Boxes that hold every solution of a differential equation, one in each row."""

    times: Floats
    """When each box begins and ends."""
    lower: Floats
    """Its lower corner."""
    upper: Floats
    """Its upper corner."""


class Report:
    """A verdict with all that supports it. What does not apply to a question is `None`.

    It prints, draws itself in a notebook, and pickles.
    """

    query: Query | Claim | None = None
    """What was asked, if it was built in Python. `amn.check` takes it."""

    _data: dict[str, Any]
    _answer: _native.Answer | None = None
    _figures: dict[str, str] | None = None

    def __init__(self) -> None:
        raise TypeError("reports come from calls such as `amn.prove`")

    @classmethod
    def _of(cls, answer: _native.Answer, query: Query | Claim | None = None) -> Self:
        report = cls._of_data(json.loads(answer.to_json()))
        report._answer, report.query = answer, query
        report._keep(answer)
        warn(report.warnings)
        return report

    @classmethod
    def _of_data(cls, data: dict[str, Any]) -> Self:
        report = object.__new__(cls)
        report._data = data
        return report

    def _keep(self, answer: _native.Answer) -> None:
        """Take from the native answer what its JSON cannot hold."""

    @property
    def verdict(self) -> str:
        """The answer in a word, such as `"proved"`. Any call may also end `"unknown"` or `"timed-out"`."""
        return str(self._data["verdict"])

    @property
    def evidence(self) -> str | None:
        """What the verdict rests on: `"exact"` arithmetic, or a `"numerical"` solver's tolerances."""
        return self._data.get("evidence")

    @property
    def reason(self) -> str | None:
        """Why the verdict is what it is."""
        return self._data.get("reason")

    @property
    def name(self) -> str | None:
        """The name of a model file's task."""
        return self._data.get("name") if self.query is None else None

    @property
    def seconds(self) -> float:
        """The wall-clock time taken."""
        return float(self._data.get("seconds", 0))

    @property
    def warnings(self) -> list[str]:
        """Why the verdict may mean less than it seems. Each has also been issued as a `ModelWarning`."""
        return list(self._data.get("warnings", ()))

    @property
    def certified(self) -> bool:
        """Whether a certificate of the verdict was written, as `proof=` asks."""
        return bool(self._data.get("certified"))

    @property
    def value(self) -> float | None:
        """The best objective attained, or what else the call says that it seeks."""
        return self._data.get("value")

    @property
    def bound(self) -> float | None:
        """Nothing beats this."""
        return self._data.get("bound")

    @property
    def exact_value(self) -> Fraction | None:
        """`value` without rounding, unless it is irrational."""
        return self._fraction("exact_value")

    @property
    def exact_bound(self) -> Fraction | None:
        """`bound` without rounding."""
        return self._fraction("exact_bound")

    @property
    def witness(self) -> dict[str, Floats] | None:
        """The flat value of each variable at a counterexample, a solution or the best point, as the nearest floats."""
        point = self._data.get("witness")
        return None if point is None else {name: np.array(entries, dtype=float) for name, entries in point.items()}

    @property
    def exact_witness(self) -> dict[str, list[Fraction]] | None:
        """`witness` without rounding. It has been replayed on the question as it was asked."""
        point = self._data.get("exact_witness")
        return None if point is None else {name: list(map(_native.parse, entries)) for name, entries in point.items()}

    @property
    def trajectory(self) -> Floats | None:
        """The states of the run from the witness, one in each row."""
        return self._array("trajectory")

    @property
    def times(self) -> Floats | None:
        """In continuous time, the time of each row of `trajectory`. The last is that of the violation."""
        return self._array("times")

    @property
    def tube(self) -> Tube | None:
        """In continuous time, boxes that hold every solution."""
        boxes = self._data.get("tube")
        return Tube(*(np.array([box[key] for box in boxes], dtype=float) for key in Tube._fields)) if boxes else None

    @property
    def inputs(self) -> Floats | None:
        """The control inputs of a planned run, one step in each row."""
        return self._array("inputs")

    @property
    def figures(self) -> dict[str, str]:
        """The report's pictures by name, as SVG text. They are drawn at first use, which may take a few seconds."""
        if self._figures is None:
            self._figures = {} if self._answer is None else dict(self._answer.figures())
        return dict(self._figures)

    def value_of(self, expr: ExprLike, *, exact: bool = False) -> Any:
        """Evaluate any expression of the variables at the witness. Variables are known by their names.

        Returns:
            A float or an array of floats; with `exact`, a `Fraction` or an array of them.

        Raises:
            InvalidError: If there is no witness, or it lacks one of the variables.
            EvaluationError: If the value is undefined, or is irrational and must be exact.
        """
        point = self.exact_witness
        if point is None:
            raise InvalidError(f"the verdict is {self.verdict}, so there is no witness")
        wanted = as_expr(expr)
        entries = _native.Query.evaluate(wanted._flat, list(point.items()), exact)
        values = np.array(entries, dtype=object) if exact else to_floats(entries)
        return values.reshape(wanted.shape) if wanted.ndim else values.item()

    def _fraction(self, key: str) -> Fraction | None:
        text = self._data.get(key)
        return None if text is None else _native.parse(text)

    def _array(self, key: str) -> Floats | None:
        rows = self._data.get(key)
        return None if rows is None else np.array(rows, dtype=float)

    def _details(self) -> list[str]:
        """Return the lines that are printed below the verdict."""
        lines = [] if self.reason is None else [self.reason]
        if failed := self._data.get("failed_assertion"):
            lines.append(f"line {failed['line']} fails: assert {failed['text']}")
        numbers = {key: self._data.get(key) for key in ("value", "bound", "time", "equilibrium")}
        named = [*numbers.items(), *(self.witness or {}).items()]
        return lines + [f"{name} = {_show(value)}" for name, value in named if value is not None]

    def __repr__(self) -> str:
        name = "" if self.name is None else f"{self.name}: "
        evidence = "" if self.evidence is None else f"{self.evidence}, "
        heading = f"{name}{self.verdict} ({evidence}{self.seconds:.2f} s)"
        return "\n  ".join([heading, *self._details(), *(f"warning: {warning}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        figures = "".join(f"<div>{svg[svg.index('<svg') :]}</div>" for svg in self.figures.values())
        return f'<pre style="white-space: pre-wrap">{html.escape(repr(self))}</pre>{figures}'

    def __bool__(self) -> NoReturn:
        raise TypeError('a report may be undecided, so it is neither true nor false; write `.verdict == "proved"`')

    def __getstate__(self) -> dict[str, Any]:
        # Only the process that made the report can draw it.
        return {**self.__dict__, "_figures": self.figures, "_answer": None}


class StabilityReport(Report):
    """The answer of `lyapunov`."""

    function: Network | None = None
    """The Lyapunov function `V`. With `equilibrium_bounds`, it takes the state's offset from the equilibrium."""
    region: Set | None = None
    """The invariant region of attraction that was proved. A proof with an `arrival` has only a `core`."""
    core: Set | None = None
    """The set on which `V` is proved to fall."""

    def _keep(self, answer: _native.Answer) -> None:
        self.function = None if answer.network is None else Network._wrap(answer.network)
        self.region = None if answer.region is None else Set._wrap(answer.region)
        self.core = None if answer.core is None else Set._wrap(answer.core)

    @property
    def equilibrium(self) -> Floats | None:
        """The fixed point that was found."""
        return self._array("equilibrium")

    @property
    def equilibrium_bounds(self) -> Floats | None:
        """If the fixed point is not known as a rational one, the two corners of a box that holds it and no other."""
        corners = [self._data.get(key) for key in ("equilibrium_lower", "equilibrium_upper")]
        return None if None in corners else np.array(corners, dtype=float)

    @property
    def arrival(self) -> float | None:
        """The time, or the number of steps, by which every run from `covers` has been in the `core`."""
        return self._data.get("arrival")

    @property
    def rate(self) -> float | None:
        """The decay of `V` that was proved: a factor for each step or period, or an exponent in continuous time."""
        return self._data.get("rate")


class TrainingReport(Report):
    """The answer of `train`, `fit` or `repair`."""

    network: Network | None = None
    """The network with its new weights. The one that was given is unchanged."""

    def _keep(self, answer: _native.Answer) -> None:
        self.network = None if answer.network is None else Network._wrap(answer.network)

    @property
    def history(self) -> Floats | None:
        """The loss in each epoch of gradient descent."""
        return self._array("history")

    @property
    def accuracy(self) -> float | None:
        """The share of labelled samples that are classified rightly."""
        return self._data.get("accuracy")


class RangeReport(Report):
    """The answer of `ranges`. The bounds hold whatever the verdict, and are tight if it is `"optimal"`."""

    _shape: tuple[int, ...] | None = None

    @property
    def lower(self) -> Floats:
        """No output is below this. Where no input is allowed, it is `inf`."""
        return self._ends("lower", -math.inf)

    @property
    def upper(self) -> Floats:
        """No output is above this. Where no input is allowed, it is `-inf`."""
        return self._ends("upper", math.inf)

    def _ends(self, key: str, unbounded: float) -> Floats:
        missing = -unbounded if self.verdict == "infeasible" else unbounded
        ends = [missing if output[key] is None else output[key] for output in self._data.get("outputs", ())]
        if self._shape is None:
            return np.array(ends, dtype=float)
        return np.array(ends, dtype=float).reshape(self._shape) if ends else np.full(self._shape, missing)

    def _details(self) -> list[str]:
        return [*super()._details(), f"lower = {_show(self.lower)}", f"upper = {_show(self.upper)}"]


class CheckReport(Report):
    """The answer of `check`: `"valid"`, `"invalid"` with the reason, or `"timed-out"`."""

    @property
    def valid(self) -> bool:
        """Whether the certificate was checked and found right."""
        return self.verdict == "valid"

    @property
    def shows(self) -> list[Report]:
        """What a valid certificate shows: one report for the query, or for each task that it covers."""
        return [Report._of_data(data) for data in self._data.get("shows", ())]

    def _details(self) -> list[str]:
        shown = [" ".join(filter(None, [report.name, report.verdict])) for report in self.shows]
        return super()._details() + shown


def _show(value: Any) -> str:
    entries = np.asarray(value, dtype=float).ravel()
    formats: Any = {"float_kind": "{:.8g}".format}
    text = np.array2string(entries, separator=", ", threshold=_LONGEST_PRINTED, max_line_width=1000, formatter=formats)
    return text[1:-1] if entries.size == 1 else text
