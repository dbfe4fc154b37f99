import numpy as np
import pytest

import amn


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def step():
    """A double integrator under saturated feedback."""
    A, B, K = np.array([[1, 1], [0, 1]]), np.array([[0.5], [1]]), np.array([[-0.5, -1]])
    return lambda x: A @ x + B @ amn.clip(K @ x, -1, 1)
