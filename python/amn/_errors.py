"""What can go wrong. A claim that is false or undecided is no error."""


class Error(Exception):
    """The base of amn's own exceptions. Misuse of Python's operators raises `TypeError`."""


class InvalidError(Error, ValueError):
    """An argument breaks a rule, or the parts of a question do not fit together."""


class FileError(Error, OSError):
    """A file cannot be read or written, or its contents are at fault."""


class EvaluationError(Error, ArithmeticError):
    """A value is undefined, or has no exact form."""


class UnsupportedError(Error, NotImplementedError):
    """An operation, a model or a kind of query is beyond amn, or beyond the chosen solver."""


class SolverError(Error, RuntimeError):
    """A solver or a training run failed."""


class ModelWarning(UserWarning):
    """An answer may mean less than it seems, as when a claim is vacuous."""
