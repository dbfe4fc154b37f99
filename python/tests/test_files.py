import pickle
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import amn

MODEL = """
fn half(x[2]) = x/2
prove holds { var x[2]
  require abs(x) <= 1
  assert abs(half(x)) <= 0.5 }
prove fails { var x
  assert x <= 1 }
lyapunov settles { system = half }
"""


@pytest.fixture(autouse=True)
def files(in_scratch_folder):
    amn.export(amn.Network(lambda x: abs(x).sum(), 2), "norm.onnx")
    declarations = "".join(f"(declare-const {name} Real)\n" for name in ("X_0", "X_1", "Y_0"))
    inputs = "".join(f"(assert (<= X_{at} 1)) (assert (>= X_{at} -1))\n" for at in range(2))
    for name, limit in (("holds", 2.5), ("fails", 1.5)):
        Path(f"{name}.vnnlib").write_text(f"{declarations}{inputs}(assert (>= Y_0 {limit}))")
    Path("model.amn").write_text(MODEL)


def test_properties():
    assert amn.verify("holds.vnnlib", Path("norm.onnx"), proof="proof").verdict == "unsat"
    assert amn.check("proof", "holds.vnnlib", "norm.onnx").valid
    assert not amn.check("proof", "fails.vnnlib", "norm.onnx").valid
    report = amn.verify("fails.vnnlib", "norm.onnx", timeout=60)
    assert report.verdict == "sat"
    assert abs(report.witness["X"]).sum() >= 1.5
    assert amn.property_ranges("holds.vnnlib", "norm.onnx").upper == pytest.approx([2], abs=1e-5)


def test_model_files():
    holds, fails, settles = amn.run("model.amn", proof="proof")
    assert [report.verdict for report in (holds, fails, settles)] == ["proved", "refuted", "proved"]
    assert "line 7 fails: assert x <= 1" in str(fails)
    assert settles.function([1, 1]) > 0
    assert [report.name for report in amn.run("model.amn", "fails")] == ["fails"]
    with pytest.warns(amn.ModelWarning, match="`fails`"):
        assert [report.name for report in amn.check("proof", "model.amn").shows] == ["holds", "settles"]
    assert amn.load("model.amn:half")([1, 3]).tolist() == [0.5, 1.5]


def test_networks_are_saved_and_pickled_exactly():
    network = amn.Network(lambda x: amn.relu(x) / 3, 1)
    amn.export(network, "third.json")
    for twin in (amn.load("third.json"), pickle.loads(pickle.dumps(network))):
        assert twin.evaluate_exact([1]) == [Fraction(1, 3)]
    with pytest.warns(amn.ModelWarning, match="rounded"):
        amn.export(network, "third.onnx")


@pytest.mark.parametrize(("name", "mark"), [("q.smt2", "check-sat"), ("q.lp", "Subject To"), ("q.dot", "digraph")])
def test_queries_are_exported(name, mark):
    x = amn.variable(2)
    amn.export(amn.Query([x >= -1, x <= 1], prove=abs(x).sum() <= 2), name)
    assert mark in Path(name).read_text()


def test_batches_and_shapes():
    image = amn.Network(lambda x: x.sum(1), (2, 3))
    for shape, expected in [
        ((2, 3), (2,)),
        ((6,), (2,)),
        ((5, 2, 3), (5, 2)),
        ((4, 5, 6), (4, 5, 2)),
        ((0, 6), (0, 2)),
    ]:
        assert image(np.ones(shape)).shape == image(amn.variable(shape)).shape == expected
    pair = amn.Network(lambda x, u: x * u, 2, 1)
    assert pair([1, 2], 3).tolist() == pair([1, 2, 3]).tolist() == [3, 6]
    assert pair(np.ones((1000, 2)), [3]).sum() == 6000


@pytest.mark.parametrize(
    ("mistake", "kind", "words"),
    [
        (lambda: amn.load("missing.onnx"), amn.FileError, "missing.onnx"),
        (lambda: amn.load("holds.vnnlib"), amn.FileError, "holds.vnnlib"),
        (lambda: amn.load("norm.onnx")([1, 2, 3]), amn.InvalidError, "2 entries"),
        (lambda: amn.run("model.amn", "hold"), amn.FileError, "holds"),
        (lambda: amn.verify("model.amn", "norm.onnx"), amn.FileError, "model.amn"),
        (lambda: amn.verify("holds.vnnlib", amn.load("norm.onnx")), TypeError, "amn.export"),
        (lambda: amn.verify("holds.vnnlib", "norm.onnx", proof="norm.onnx"), amn.FileError, "is an input"),
        (lambda: amn.check("missing", "model.amn"), amn.FileError, "missing"),
        (lambda: amn.export(amn.load("norm.onnx"), "norm.txt"), amn.InvalidError, ".smt2"),
        (lambda: amn.Network(lambda x: x + amn.variable(name="y"), 1), amn.InvalidError, "`y`"),
        (lambda: amn.Network(lambda x: None, 1), TypeError, "returns nothing"),
    ],
)
def test_errors_name_their_cause(mistake, kind, words):
    with pytest.raises(kind, match=words):
        mistake()


@pytest.mark.parametrize(
    ("arguments", "status", "output"),
    [
        ("--version", 0, amn.__version__),
        ("verify holds.vnnlib --network norm.onnx", 0, "unsat"),
        ("run model.amn", 1, "fails: refuted"),
        ("nonsense", 2, "Usage: amn"),
    ],
)
def test_the_command(arguments, status, output):
    ended = subprocess.run([sys.executable, "-m", "amn", *arguments.split()], capture_output=True, text=True)
    assert ended.returncode == status
    assert output in ended.stdout + ended.stderr
