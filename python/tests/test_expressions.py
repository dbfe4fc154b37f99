"""Expressions against NumPy itself: the same code runs on floats and on variables."""

import copy
import math
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from scipy import special

import amn

RANDOM = np.random.default_rng(0)
M, V, T = RANDOM.normal(size=(3, 3)), RANDOM.normal(size=3), RANDOM.normal(size=(2, 3, 2))

# Each is a function of a vector `x` of 3 entries and a 2 by 3 matrix `m`.
FORMULAS = """
x + m; m - x[:, None].T; 2 - x; x * m; V * x; m / x; 1 / x; -x; +m; abs(m); x // 0.3; x % 0.3; (x + np.pi) % (2 * np.pi)
x**2; x**-2; x**0; abs(x) ** 0.5; abs(x) ** 1.5; abs(x) ** 0.3; 2**x; abs(x) ** x; x ** [1, 2, 3]; x[0] ** np.arange(3)
M @ x; x @ M; V @ x; x @ V; x @ x; m @ x; m @ M; M @ m.T; m @ m.T; x @ m.T; V @ m.T; x @ T; m @ T; T @ m; x @ M @ x
M.tolist() @ x; np.dot(M, x); np.dot(2, x); np.dot(m, T); x.dot(V); np.outer(x, V); np.inner(m, M); np.cross(x, V)
np.einsum('ij,j,kj->ik', m, x, M); np.tensordot(m, T, 2 * ([0],)); np.kron(x, [1, 2]); np.trace(m @ m.T)
x[-1]; x[::-1]; m[1]; m[:, 1:]; m[..., None]; m[[0, 1], [2, 0]]; x[V > 0]; m.T; m.reshape(3, 2); m.T.ravel(); x[3:]
m.flatten('F'); m.T.reshape(-1); m[None].squeeze(); x[:1].item(); list(m); [*x, 1.5]; np.roll(x, 1); np.flip(m, 1)
np.tile(x, 2); np.repeat(m, 2, axis=0); np.take(m, [0, 4]); np.delete(x, 1); np.split(x, 3); np.atleast_2d(x)
np.concatenate([x, V]); np.concatenate((m, m), axis=1); np.stack([x, V], -1); np.hstack([x[0], 1, x]); np.vstack([m, x])
np.column_stack([x, V]); np.block([[m, np.eye(2)], [x, np.ones(2)]]); np.append(x, 1); np.r_[x[0], 1, x]
np.diag(x); np.diag(m); np.triu(m); np.pad(x, 1); np.pad(m, 1, 'edge'); np.broadcast_to(x, (2, 3))
m.sum(); m.sum(0); np.sum(m, axis=-1, keepdims=True); m.sum((1, 0)); sum(x); x[:0].sum(); m.mean(1); np.prod(m, 1)
m.max(); np.max(m, 0); m.min(1); np.argmax(m); np.argmin(m, 1); np.cumsum(m, 1); np.diff(m); np.count_nonzero(m, 0)
np.linalg.norm(x); np.linalg.norm(m); np.linalg.norm(m, 1, axis=1); np.linalg.norm(x, np.inf); np.polyval(V, x)
np.linalg.solve(M, x); np.linalg.inv(m @ m.T); np.linalg.solve(m @ m.T, [1, 2]); np.interp(x, [-1, 0, 1], V)
np.maximum(x, m); np.minimum(0, x); np.clip(m, -0.2, abs(x)); x.clip(max=0); np.clip(x, [0, -np.inf, 0], np.inf)
np.sign(x); np.floor(3 * x); np.ceil(3 * x); np.heaviside(x, 0.5); np.square(x); np.hypot(x, m); np.deg2rad(x)
np.sin(x); np.cos(x); np.tan(x); np.arctan(x); np.arcsin(x); np.arccos(x); np.arctan2(m, x); np.arctan2(x, 0)
np.exp(x); np.expm1(x); np.log1p(x); np.log2(abs(x)); np.log10(abs(x)); np.sqrt(abs(x)); np.logaddexp(x, 1)
np.tanh(x); np.sinh(x); np.cosh(x); expit(x); erf(x); np.rad2deg(x); np.exp2(x)
np.where(x > 0, m, -1); np.where(x[0] < 0, x, V); np.select([x > 0.5, x > 0], [x, 2], -1); (x > 0) * m; (m > x).sum(0)
x <= m; 0 < x; V >= x; x == x; x != V; ~(m > 0); (x > 0) & (m > 0); (V > 0) | (x > 0); (x > 0) ^ (x > V)
(m > 0).any(1); np.all(m > -0.5, 0); np.logical_and(x, m > 0); np.logical_not(x > 0); np.hstack([x > 0, m[0] < 0])
x < np.inf; x >= [np.inf, -np.inf, 0]; np.array([np.inf, -np.inf, 0]) <= x; (x > 0).astype(float) - (V > 0)
np.array([x[1], np.sin(x[0])]); M @ np.array([x[0], 1, x[2]]); np.sin(np.asarray(x)); np.array([x, 2 * x]) + m
np.zeros_like(m); np.ones_like(x) * x; np.full_like(x, 3); np.shape(m); len(m) * x; np.array([x[0], x[1]]) <= m[:, 0]
amn.relu(m); amn.clip([x[0], 2], -1, 1); amn.deadzone(x, -0.2, 0.3); amn.mux(x, m, V * x); amn.card(amn.relu(m))
amn.sigmoid(x); amn.softmax(m); amn.softmax(m, 0); (x > 0) * (V > 0); m.tolist(); np.copysign(m, x); np.std(m, 1)
"""


def check(function):
    point, matrix = RANDOM.uniform(-0.9, 0.9, 3), RANDOM.uniform(-0.9, 0.9, (2, 3))
    expected = np.asarray(function(point.copy(), matrix.copy()), dtype=float)
    assert amn.array(function(amn.variable(3).copy(), amn.variable((2, 3)).copy())).shape == expected.shape
    np.testing.assert_allclose(amn.Network(function, 3, (2, 3))(point, matrix), expected.ravel(), atol=1e-10)


@pytest.mark.parametrize("formula", [part for line in FORMULAS.strip().splitlines() for part in line.split("; ")])
def test_formulas_mean_what_they_do_in_numpy(formula):
    for _ in range(3):
        check(eval(f"lambda x, m: {formula}", {**globals(), "expit": special.expit, "erf": special.erf}))


@pytest.mark.parametrize(
    "statements",
    [
        "x[0] = m[1, 2]; x[1:] += 1; x[[0, 0]] = [5, 6]",
        "y = x; y *= 2",
        "row = m[0]; row[1] = 7; x = m",
        "row = m[0]; m[0, 1] = 7; x = row",
        "view = m.T; view[0] -= 1; x = m",
        "entry = x[0]; x[0] = 9; entry += 1; x = [entry, x[0]]",
        "picked = x[[0, 1]]; picked[0] = 9",
        "twin = x.copy(); twin[:] = 0",
        "twin = copy.deepcopy(x); twin[:] = 0",
        "x[:] = x[::-1]",
        "x[0], x[1] = x[1], x[0]",
        "y = np.zeros_like(x); y[1] = x[0]; np.add(y, x, out=x)",
        "y = np.array([x[0], 1.0, x[1]]); y += x; x = y",
        "c = x > 0; d = c; d &= m[0] > 0; c[0] = True; x = c",
    ],
)
def test_assignment_and_views_are_numpys(statements):
    def function(x, m):
        names = {"x": x, "m": m, "np": np, "copy": copy}
        exec(statements, names)
        return names["x"]

    check(function)


def test_a_simulation_runs_unchanged():
    def cart_pole(state, force):
        _, speed, angle, spin = state
        push = (np.clip(force, -10, 10) + 0.05 * spin**2 * np.sin(angle)) / 1.1
        turning = (9.8 * np.sin(angle) - np.cos(angle) * push) / (0.5 * (4 / 3 - 0.1 * np.cos(angle) ** 2 / 1.1))
        return np.array([speed, push - 0.05 * turning * np.cos(angle) / 1.1, spin, turning])

    def runge_kutta(state, h=0.02):
        force = np.array([1, 2, 30, 4]) @ state
        first = cart_pole(state, force)
        state += h * cart_pole(state + h / 2 * first, force)
        return state

    start = np.array([0.1, -0.2, 0.3, 0.4])
    np.testing.assert_allclose(amn.Network(runge_kutta, 4)(start), runge_kutta(start.copy()), atol=1e-12)


@pytest.mark.parametrize(
    ("constant", "meaning"),
    [
        (0.1, Fraction(0.1)),
        (np.float32(0.1), Fraction(13421773, 2**27)),
        ("0.1", Fraction(1, 10)),
        ("-1/3", Fraction(-1, 3)),
        (Decimal("1E-400"), Fraction(1, 10**400)),
        (Fraction(-(7**9000), 3), Fraction(-(7**9000), 3)),
        (2**53 + 1, Fraction(2**53 + 1)),
        (np.uint64(2**64 - 1), Fraction(2**64 - 1)),
        (np.longdouble(1) / 3, Fraction(*(np.longdouble(1) / 3).as_integer_ratio())),
    ],
    ids=lambda value: type(value).__name__,
)
def test_constants_are_exact(constant, meaning):
    assert amn.Network(lambda x: x * constant, 1).evaluate_exact([1]) == [meaning]
    assert amn.Network(lambda x: [constant, 0.1, "0.1"] * x, 1).evaluate_exact([1]) == [meaning, 0.1, Fraction("0.1")]


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        (lambda x: 0 <= x[0] <= 1, "&"),
        (lambda x: x[0] > 0 and x[1] > 0, "&"),
        (lambda x: not x[0] > 0, "~"),
        (lambda x: 1 if x[0] else 2, "np.where"),
        (lambda x: max(x[0], 0), "np.maximum"),
        (lambda x: all(x > 0), "&"),
        (lambda x: x[0] in [1, 2], "&"),
        (lambda x: x > 0 & x < 1, "bind tighter"),
        (lambda x: (x > 0) & x, "bind tighter"),
        (lambda x: np.maximum(np.array([x[0], x[1]]), 0), "amn.array"),
        (lambda x: math.sin(x[0]), "np.sin"),
        (lambda x: np.asarray(x, dtype=float), "dtype=float"),
        (lambda x: np.zeros(2).__iadd__(x), "zeros_like"),
        (lambda x: x[x > 0], "np.where"),
        (lambda x: (x > 0) + (x > 1), "astype"),
        (lambda x: x.astype(int), "np.floor"),
        (lambda x: np.sort(x), "numpy.sort"),
        (lambda x: np.add(x, 1, where=[True, False]), "where="),
        (lambda x: np.asmatrix(np.eye(2)) * x, "np.asarray"),
        (lambda x: x + None, "NoneType"),
        (lambda x: x * 1j, "complex"),
        (lambda x: amn.prove(x), "x <= 1"),
        (lambda x: amn.prove(x > 0, given=1), "x <= 1"),
        (lambda x: pickle.dumps(x), "amn.Network"),
    ],
)
@pytest.mark.filterwarnings("ignore:the matrix subclass")
def test_what_would_be_misread_says_what_to_write(mistake, advice):
    with pytest.raises(TypeError, match=advice):
        mistake(amn.variable(2))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_an_array_of_floats_refuses_an_expression():
    with pytest.raises((TypeError, ValueError)) as caught:
        np.zeros(2)[0] = amn.variable()
    assert "zeros_like" in f"{caught.value} {caught.value.__cause__}"


@pytest.mark.parametrize(
    ("mistake", "kind", "words"),
    [
        (lambda x: x + np.ones(3), ValueError, "shape"),
        (lambda x: np.ones((2, 3)) @ x, amn.InvalidError, r"\(2, 3\) and \(2,\)"),
        (lambda x: x[2], IndexError, "out of bounds"),
        (lambda x: x.sum(1), IndexError, "axis 1"),
        (lambda x: x + np.nan, amn.InvalidError, "finite"),
        (lambda x: x <= np.nan, amn.InvalidError, "finite"),
        (lambda x: x + "one", amn.InvalidError, "not a number"),
        (lambda x: x / 0, amn.EvaluationError, "zero"),
        (lambda x: x[:0].max(), amn.InvalidError, "empty"),
        (lambda x: x**1e30, amn.InvalidError, "exponent"),
        (lambda x: amn.array([x, 1]), amn.InvalidError, "differ in shape"),
        (lambda x: x.__iadd__(1), amn.InvalidError, "copy"),
        (lambda x: x[:1].__setitem__(0, 1), amn.InvalidError, "copy"),
        (lambda x: np.linalg.solve(np.ones((2, 2)), x), amn.InvalidError, "singular"),
        (lambda x: amn.variable(-1), amn.InvalidError, "at least 0"),
        (lambda x: amn.variable(10**15), amn.InvalidError, "entries"),
    ],
)
def test_a_mistake_raises_on_its_own_line(mistake, kind, words):
    with pytest.raises(kind, match=words):
        mistake(amn.variable(2))
