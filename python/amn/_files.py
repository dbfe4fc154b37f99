"""VNN-LIB properties, model files, certificates and exports."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from amn import _native
from amn._claims import Claim
from amn._network import Network
from amn._options import Options, StrPath, job, warn
from amn._query import Query
from amn._report import CheckReport, RangeReport, Report, StabilityReport

if TYPE_CHECKING:
    from typing_extensions import Unpack

Networks: TypeAlias = StrPath | Mapping[str, StrPath]


class Reading(Options, total=False):
    """The options of a long call, and the keywords of `amn.load` for the networks that it reads."""

    input_shapes: Sequence[Sequence[int]]
    outputs: Sequence[str]
    data_folder: StrPath | None
    bare: bool


def _take_reading(options: Reading) -> dict[str, Any]:
    """Remove the keywords that say how to read networks, and return them with their defaults."""
    return {
        "input_shapes": options.pop("input_shapes", ()),
        "outputs": options.pop("outputs", ()),
        "data_folder": options.pop("data_folder", None),
        "bare": options.pop("bare", False),
    }


def _models(network: Networks) -> list[tuple[str | None, StrPath]]:
    models: list[tuple[str | None, StrPath]] = [*network.items()] if isinstance(network, Mapping) else [(None, network)]
    if not all(isinstance(path, str | os.PathLike) for _, path in models):
        raise TypeError("a property takes the files of its networks; `amn.export(network, 'f.json')` writes one")
    return models


def verify(
    property: StrPath,  # noqa: A002
    network: Networks,
    *,
    proof: StrPath | None = None,
    **options: Unpack[Reading],
) -> Report:
    """Decide a VNN-LIB property, as `amn verify` does.

    Args:
        property: The property's file.
        network: The network's file, or one for each name that the property declares.
        proof: Where to write a certificate after `"unsat"`.
        **options: Those of every long call, and the keywords of `load`. The timeout includes loading.

    Returns:
        `"unsat"` if the property holds, or `"sat"` with each declared variable in the witness.
    """
    models, reading = _models(network), _take_reading(options)
    with job(options, proof, [property, *(path for _, path in models)]) as settings:
        return Report._of(_native.verify(property, models, reading, settings))


def property_ranges(property: StrPath, network: Networks, **options: Unpack[Reading]) -> RangeReport:  # noqa: A002
    """Bound each output of a network under a property's constraints on the inputs, as `amn range` does."""
    reading = _take_reading(options)
    with job(options) as settings:
        return RangeReport._of(_native.property_ranges(property, _models(network), reading, settings))


def run(
    file: StrPath,
    tasks: str | Sequence[str] | None = None,
    *,
    proof: StrPath | None = None,
    **options: Unpack[Options],
) -> list[Report]:
    """Run the tasks of a model file in its order, as `amn run` does.

    Args:
        file: The model file.
        tasks: The names of the tasks to run, if not all.
        proof: Where to write one certificate for the tasks that end proved, infeasible or optimal.
        **options: Those of every long call. Each task gets the whole timeout.
    """
    with job(options, proof, [file]) as settings:
        answers = _native.run(file, [tasks] if isinstance(tasks, str) else tasks, settings)
    kinds = (json.loads(answer.to_json())["kind"] for answer in answers)
    return [(StabilityReport if kind == "lyapunov" else Report)._of(a) for a, kind in zip(answers, kinds, strict=True)]


def check(
    proof: StrPath, claim: StrPath | Query | Claim, network: Networks | None = None, **options: Unpack[Reading]
) -> CheckReport:
    """Check a certificate, trusting no solver.

    Args:
        proof: A file that `proof=` or `--proof` wrote.
        claim: What it should settle: a property's file, a model file, or the `query` of a report.
        network: The files of a property's networks.
        **options: Those of every long call, and the keywords of `load`.
    """
    if network is not None and isinstance(claim, Query | Claim):
        raise TypeError("only a property's file takes a network")
    reading = {} if network is None else _take_reading(options)
    with job(options) as settings:
        if isinstance(claim, Query | Claim):
            answer = claim._native.check(proof, settings)
        elif network is None:
            answer = _native.check_model(proof, claim, settings)
        else:
            answer = _native.check_property(proof, claim, _models(network), reading, settings)
    return CheckReport._of(answer)


def export(
    subject: Network | Query,
    path: StrPath,
    format: Literal["smt2", "lp", "mps", "dot", "json", "onnx"] | None = None,  # noqa: A002
) -> None:
    """Write a network or a query for other tools, in the format that the file's extension names.

    JSON is exact, and `load` reads a network back from it. A query to prove is written as the search for a
    counterexample. A `ModelWarning` says where the file differs from the original.
    """
    if not isinstance(subject, Network | Query):
        raise TypeError(f"a network or a query can be exported, not {type(subject).__name__}")
    warn(_native.export(subject._native, path, format))
