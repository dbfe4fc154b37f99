"""Prove things about systems with neural networks in the loop.

Write expressions of variables with NumPy's operators and functions, and ask a question about them:

    x = amn.variable(2)
    report = amn.prove(abs(x).max() <= abs(x).sum(), given=abs(x) <= 1)
    assert report.verdict == "proved"

Arithmetic is exact, a counterexample is replayed before it is returned, and a proof can be written down and checked.
"""

from amn import _native, _routines  # noqa: F401 (importing `_routines` teaches NumPy's functions about expressions)
from amn._claims import Claim, Margin, contractive, invariant, lyapunov, margin, reach
from amn._errors import Error, EvaluationError, FileError, InvalidError, ModelWarning, SolverError, UnsupportedError
from amn._expr import Condition, Expr, array, variable
from amn._files import check, export, property_ranges, run, verify
from amn._functions import card, clip, deadzone, mux, relu, sigmoid, softmax
from amn._native import solvers
from amn._network import Network, load, multilayer, zero_order_hold
from amn._options import Options, Progress
from amn._planning import mpc, optimal_control
from amn._query import Query, find, maximize, minimize, prove, ranges
from amn._report import CheckReport, RangeReport, Report, StabilityReport, TrainingReport, Tube
from amn._set import Set, box, polyhedron
from amn._sklearn import from_sklearn
from amn._torch import from_torch
from amn._training import fit, repair, robust, safe_radius, train
from amn._ufuncs import pi

__version__ = _native.VERSION

__all__ = [
    "CheckReport",
    "Claim",
    "Condition",
    "Error",
    "EvaluationError",
    "Expr",
    "FileError",
    "InvalidError",
    "Margin",
    "ModelWarning",
    "Network",
    "Options",
    "Progress",
    "Query",
    "RangeReport",
    "Report",
    "Set",
    "SolverError",
    "StabilityReport",
    "TrainingReport",
    "Tube",
    "UnsupportedError",
    "array",
    "box",
    "card",
    "check",
    "clip",
    "contractive",
    "deadzone",
    "export",
    "find",
    "fit",
    "from_sklearn",
    "from_torch",
    "invariant",
    "load",
    "lyapunov",
    "margin",
    "maximize",
    "minimize",
    "mpc",
    "multilayer",
    "mux",
    "optimal_control",
    "pi",
    "polyhedron",
    "property_ranges",
    "prove",
    "ranges",
    "reach",
    "relu",
    "repair",
    "robust",
    "run",
    "safe_radius",
    "sigmoid",
    "softmax",
    "solvers",
    "train",
    "variable",
    "verify",
    "zero_order_hold",
]

# Pickles, tracebacks and `help` then use the public names, which stay the same when the files change.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
