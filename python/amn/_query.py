"""Questions about expressions: claims, points, optima and ranges."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from amn import _native
from amn._errors import InvalidError
from amn._expr import ConditionLike, ExprLike, all_of, to_conditions
from amn._options import Options, StrPath, job
from amn._report import RangeReport, Report
from amn._ufuncs import as_expr

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Query:
    """A question about variables, to solve, export, pickle or check a certificate against.

    With `given` alone it asks for a point. `prove`, `find`, `minimize` and `maximize` build one and solve it.

    Args:
        given: A condition or a list of them, all of whose entries must hold.
        prove: A claim, to be proved wherever `given` holds.
        minimize: A single number to make least.
        maximize: A single number to make greatest.
    """

    __slots__ = ("_native",)

    def __init__(
        self,
        given: ConditionLike = (),
        *,
        prove: ConditionLike | None = None,
        minimize: ExprLike | None = None,
        maximize: ExprLike | None = None,
    ) -> None:
        if sum(aim is not None for aim in (prove, minimize, maximize)) > 1:
            raise TypeError("a query takes only one of `prove`, `minimize` and `maximize`")
        aim = minimize if maximize is None else maximize
        objective = None if aim is None else as_expr(aim)
        if objective is not None and objective.size != 1:
            raise InvalidError(f"an objective is a single number, but this has the shape {objective.shape}")
        claim = None if prove is None else all_of(prove)
        if prove is not None and not any(condition.size for condition in to_conditions(prove)):
            raise InvalidError("the claim has no entries, so it says nothing")
        requirements = [condition._flat for condition in to_conditions(given)]
        flat = None if objective is None else objective._flat
        self._native = _native.Query(requirements, claim, flat, maximize is not None)

    def solve(self, *, proof: StrPath | None = None, **options: Unpack[Options]) -> Report:
        """Answer the question. If it ends proved, infeasible or optimal, the file `proof` gets a certificate."""
        with job(options, proof) as settings:
            return Report._of(self._native.solve(settings), self)

    def __reduce__(self) -> tuple[Callable[[str, str | None], Query], tuple[str, str | None]]:
        return _query_from_json, self._native.to_json()

    def __repr__(self) -> str:
        return f"<amn.Query to {self._native.kind}>"


def _query_from_json(text: str, premises: str | None) -> Query:
    query = object.__new__(Query)
    query._native = _native.Query.from_json(text, premises)
    return query


def prove(
    claim: ConditionLike, given: ConditionLike = (), *, proof: StrPath | None = None, **options: Unpack[Options]
) -> Report:
    """Decide whether every entry of `claim` holds wherever all of `given` does.

    Returns:
        `"proved"`, or `"refuted"` with a counterexample as the witness.
    """
    return Query(given, prove=[claim]).solve(proof=proof, **options)


def find(condition: ConditionLike, *, proof: StrPath | None = None, **options: Unpack[Options]) -> Report:
    """Search for a point at which all of `condition` holds.

    Returns:
        `"found"` with the witness, or `"infeasible"`.
    """
    return Query(condition).solve(proof=proof, **options)


def minimize(
    objective: ExprLike, given: ConditionLike = (), *, proof: StrPath | None = None, **options: Unpack[Options]
) -> Report:
    """Find the least value of `objective` where `given` holds. Neither need be convex or continuous.

    Returns:
        `"optimal"`, `"infeasible"` or `"unbounded"`. The witness attains `value`, and nothing beats `bound`, also
        after a timeout.
    """
    return Query(given, minimize=as_expr(objective)).solve(proof=proof, **options)


def maximize(
    objective: ExprLike, given: ConditionLike = (), *, proof: StrPath | None = None, **options: Unpack[Options]
) -> Report:
    """As `minimize`, for the greatest value."""
    return Query(given, maximize=as_expr(objective)).solve(proof=proof, **options)


def ranges(outputs: ExprLike, given: ConditionLike = (), **options: Unpack[Options]) -> RangeReport:
    """Bound each entry of `outputs` from both sides where `given` holds, with the native solver."""
    wanted = as_expr(outputs)
    with job(options) as settings:
        answer = _native.ranges(wanted._flat, [condition._flat for condition in to_conditions(given)], settings)
    report = RangeReport._of(answer)
    report._shape = wanted.shape
    return report
