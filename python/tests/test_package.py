"""The package as a whole: its manual, its notebook, its stubs and what it imports."""

import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import amn

ROOT = Path(__file__).resolve().parents[2]


def test_the_manual():
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    assert blocks
    names = {}
    for block in blocks:
        exec(block, names)


def test_the_notebook():
    pytest.importorskip("torch")
    pytest.importorskip("matplotlib").use("agg")
    names = {}
    for cell in json.loads((ROOT / "examples/pendulum.ipynb").read_text())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert [names[report].verdict for report in ("recovery", "stability")] == ["proved", "proved"]


def test_the_stub_matches_the_extension_module():
    pytest.importorskip("mypy")
    ended = subprocess.run([sys.executable, "-m", "mypy.stubtest", "amn._native"], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout


def test_everything_public_is_documented():
    for name in set(amn.__all__) - {"pi"}:
        item = getattr(amn, name)
        members = [member for key, member in inspect.getmembers(item) if not key.startswith("_")]
        for documented in [item, *(m for m in members if inspect.isfunction(m) or isinstance(m, property))]:
            assert documented.__doc__, (name, documented)


def test_only_numpy_is_needed():
    optional = {"torch", "sklearn", "control", "scipy", "typing_extensions"}
    script = f"import sys, amn; sys.exit(sorted({optional} & set(sys.modules)) or 0)"
    subprocess.run([sys.executable, "-c", script], check=True)
