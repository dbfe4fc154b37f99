"""The options of every long call, and the line of progress."""

from __future__ import annotations

import contextlib
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias, TypedDict

from amn._errors import FileError, InvalidError, ModelWarning
from amn._numbers import to_count

StrPath: TypeAlias = str | os.PathLike[str]

# Quick answers show no progress at all, and slow ones no more than the eye can follow.
_QUIET_SECONDS = 1.0
_REDRAW_SECONDS = 0.25


class Progress(NamedTuple):
    """How far a call has come. What is not known is `None`."""

    seconds: float
    """The time since it began."""
    nodes: int
    """The subproblems examined."""
    closed: float | None
    """The share of the work that is done, from 0 to 1."""
    best: float | None
    """The best objective so far, or the loss."""
    bound: float | None
    """The proved bound on the objective."""


class Options(TypedDict, total=False):
    """The keywords that every long call takes. They change the time, never a verdict."""

    timeout: float | None
    """Seconds of wall-clock time, after which the verdict is `"timed-out"`."""
    threads: int | None
    """The most threads. The default is one for each core."""
    memory_limit: int | None
    """About how many bytes a solver may allocate."""
    tolerance: float | None
    """The gap between an optimum's value and its bound, relative above 1. The default, 1e-6, holds for `proof=`."""
    solver: Literal["bab", "z3", "cbc"]
    """One of `amn.solvers()`. The default is the native `"bab"`."""
    progress: bool | Callable[[Progress], object] | None
    """Whether to show a line of progress, or a function to call instead. By default terminals and notebooks get one."""


class _ProgressLine:
    """A line on standard error that is redrawn in place."""

    def __init__(self) -> None:
        self._due = _QUIET_SECONDS
        self._width = 0

    def __call__(self, progress: Progress) -> None:
        if progress.seconds < self._due:
            return
        self._due = progress.seconds + _REDRAW_SECONDS
        parts = [f"amn: {progress.seconds:.0f} s"]
        if progress.nodes:
            parts.append(f"{progress.nodes} subproblems")
        if progress.closed is not None:
            parts.append(f"{progress.closed:.1%} done")
        if progress.best is not None:
            parts.append(f"best {progress.best:.6g}")
        if progress.bound is not None:
            parts.append(f"bound {progress.bound:.6g}")
        text = ", ".join(parts)
        self._width = max(self._width, len(text))
        print(f"\r{text:{self._width}}", end="", file=sys.stderr, flush=True)

    def erase(self) -> None:
        if self._width:
            print(f"\r{'':{self._width}}\r", end="", file=sys.stderr, flush=True)


@contextlib.contextmanager
def job(options: Options, proof: StrPath | None = None, inputs: Iterable[StrPath] = ()) -> Iterator[dict[str, Any]]:
    """Check the options of a call, and give them in the form that the native side takes."""
    for name in options.keys() - Options.__annotations__.keys():
        raise TypeError(f"there is no option `{name}` here; the options are {', '.join(Options.__annotations__)}")
    timeout, tolerance = options.get("timeout"), options.get("tolerance")
    threads, memory = options.get("threads"), options.get("memory_limit")
    if timeout is not None and not timeout >= 0:
        raise InvalidError(f"`timeout` must be a number of seconds, not {timeout}")
    if tolerance is not None and not tolerance > 0:
        raise InvalidError(f"`tolerance` must be above 0, not {tolerance}")
    if proof is not None:
        _check_output(Path(proof), inputs)

    line = _ProgressLine()
    progress = options.get("progress")
    is_shown = _is_watched() if progress is None else progress
    listener = progress if callable(progress) else line
    try:
        yield {
            "timeout": timeout,
            "threads": None if threads is None else to_count("threads", threads, 1),
            "memory": None if memory is None else to_count("memory_limit", memory, 1),
            "tolerance": tolerance,
            "solver": options.get("solver"),
            "progress": (lambda *fields: listener(Progress(*fields))) if is_shown else None,
            "proof": proof,
        }
    finally:
        line.erase()


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def _check_output(path: Path, inputs: Iterable[StrPath]) -> None:
    if not path.parent.is_dir():
        raise FileError(f"{path}: its folder does not exist")
    # A network may be named as `FILE.amn:function`.
    files = [Path(name) for file in inputs for name in (file, os.fspath(file).rpartition(":")[0])]
    if path.is_file() and any(file.is_file() and file.samefile(path) for file in files):
        raise FileError(f"{path}: this file is an input; write to another")


def warn(messages: Iterable[str]) -> None:
    """Issue each message as a `ModelWarning` about the user's own line."""
    for message in messages:
        frame, level = sys._getframe(), 1
        while frame.f_back is not None and frame.f_globals.get("__package__") == __package__:
            frame, level = frame.f_back, level + 1
        warnings.warn(message, ModelWarning, stacklevel=level)
