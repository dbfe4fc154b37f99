import pickle
from fractions import Fraction

import numpy as np
import pytest

import amn

UNIT = amn.box(-1, 1)


def test_sets():
    strip = amn.box([0, -np.inf], ["0.1", np.inf])
    assert strip(np.array([[0, 1e300], [0.1, 0]])).tolist() == [True, False]
    assert ["0.1", 0] in pickle.loads(pickle.dumps(strip))
    x = amn.variable(2)
    assert amn.prove(amn.polyhedron([[1, 0]], [1])(x), given=strip(x)).verdict == "proved"


def test_invariance_under_a_disturbance():
    def claim(size):
        return amn.invariant(lambda x, w: 0.75 * x + w, UNIT, disturbance=amn.box(-size, size))

    report = claim(0.3)
    assert report.verdict == "refuted"
    assert abs(0.75 * report.witness["x"] + report.witness["w"]) > 1
    assert amn.margin(claim, 0, 1).proved == Fraction(1, 4)
    assert amn.invariant(lambda x: x / 2, UNIT, into=lambda x: abs(x) < 0.5).verdict == "refuted"


def test_gain_margin():
    def claim(error):
        return amn.invariant(lambda x, u: 1.5 * x + u, UNIT, controller=lambda x: -x, gain_error=error)

    found = amn.margin(claim, 0, 1)
    assert found.proved <= 0.5 < found.refuted <= found.proved + 1e-3


def test_an_exception_leaves_a_margin_as_it_is():
    with pytest.raises(ZeroDivisionError):
        amn.margin(lambda size: 1 / size, 0, 1)


def test_contraction():
    assert amn.contractive(lambda x: x / 2, [[1], [-1]], 1).value == pytest.approx(0.5, abs=1e-5)
    assert amn.contractive(lambda x: x / 2, [[1], [-1]], 1, rate="0.4").verdict == "refuted"


def test_reach(step):
    start = amn.box([2, -0.5], [3, 0.5])
    report = amn.reach(step, init=start, always=lambda x: x[0] >= -1, proof="proof")
    assert report.verdict == "proved"
    assert amn.check("proof", pickle.loads(pickle.dumps(report.query))).valid

    report = amn.reach(step, init=start, at_end=lambda x: abs(x) <= 0.1, steps=2)
    assert report.verdict == "refuted"
    np.testing.assert_allclose(report.trajectory[2], step(step(report.witness["x"])))
    np.testing.assert_allclose(report.query.boxes()[0], [[2, 3], [-0.5, 0.5]], atol=1e-5)
    assert not amn.check("proof", report.query).valid


def test_stability_draws_itself_also_after_pickling(step):
    report = amn.lyapunov(step, covers=amn.box([-2, -1], [2, 1]), proof="proof")
    assert amn.check("proof", report.query).valid
    report = pickle.loads(pickle.dumps(report))
    assert report.verdict == "proved"
    assert "<svg" in report._repr_html_()
    corner = np.array([2.0, 1.0])
    assert corner in report.region
    assert report.function(step(corner)) <= report.rate * report.function(corner) * (1 + 1e-12)


def test_stability_in_continuous_time_and_of_a_candidate():
    assert amn.lyapunov(plant=lambda x: -3 * x, states=1).verdict == "proved"
    assert amn.lyapunov(lambda x: -3 * x, states=1, candidate=abs).verdict == "refuted"
    shifted = amn.lyapunov(lambda x: x / 2 + 1, equilibrium=2, states=1)
    assert shifted.equilibrium.tolist() == [2]


def test_stability_of_a_sampled_loop_depends_on_its_period():
    def claim(period):
        return amn.lyapunov(plant=lambda x, u: np.sin(x) + u, controller=lambda x: -3 * x, period=period, covers=UNIT)

    quick = claim(0.1)
    assert quick.verdict == "proved"
    assert [0] in quick.core
    assert claim(1).verdict == "refuted"


def test_an_irrational_equilibrium_is_enclosed():
    report = amn.lyapunov(np.cos, equilibrium=0.7, covers=amn.box(0.6, 0.8))
    assert report.verdict == "proved"
    np.testing.assert_allclose(report.equilibrium_bounds, [[0.739085133215]] * 2, atol=1e-6)


def test_a_differential_equation_holds_between_samples():
    def spring(limit):
        start = amn.box([0, 0.5], [0, 1])
        return amn.reach(
            plant=lambda x: [x[1], -x[0]], period=6.25, steps=1, init=start, always=lambda x: x[0] <= limit
        )

    hit = spring(0.9)
    assert hit.verdict == "refuted"
    assert hit.witness["x"][1] * np.sin(hit.times[-1]) > 0.9
    times, lower, upper = spring(1.05).tube
    middle = np.sin(times.mean(1))
    assert np.all((lower[:, 0] <= middle) & (middle <= upper[:, 0]))


def test_a_controller_with_memory_and_noise():
    def claim(noise):
        return amn.reach(
            plant=lambda x, u: u,
            controller=lambda x, z: -z,
            memory=lambda x, z: x,
            noise=amn.box(-noise, noise),
            states=1,
            period=0.25,
            steps=12,
            init=amn.box([0.9, 0], [1, 0]),
            at_end=lambda state: abs(state[0]) <= 0.1,
        )

    assert [claim(noise).verdict for noise in (0.01, 0.5)] == ["proved", "refuted"]


def test_optimal_control_and_mpc():
    problem = {"inputs_in": amn.Set(lambda u: (abs(u) >= 2) & (abs(u) <= 5), 1), "stage_cost": lambda x, u: abs(u)}
    plan = amn.optimal_control(lambda x, u: x + u, 0, 2, at_end=amn.box(1, 1), **problem)
    assert plan.value == pytest.approx(5, abs=1e-5)
    assert plan.inputs.sum() == pytest.approx(plan.trajectory[-1, 0]) == 1
    assert "<svg" in plan._repr_html_()

    held = amn.zero_order_hold([[0]], [[1]], period=1)
    run = amn.mpc(held, 3, 10, horizon=1, inputs_in=UNIT, terminal_cost=abs, until=amn.box(-0.1, 0.1))
    assert run.verdict == "arrived"
    np.testing.assert_allclose(run.trajectory.ravel(), [3, 2, 1, 0], atol=1e-4)


@pytest.mark.parametrize(
    ("mistake", "kind", "words"),
    [
        (lambda: [-1] in amn.Set(lambda x: np.log(x) > 0, 1), amn.EvaluationError, "undefined"),
        (lambda: amn.lyapunov(lambda x: x / 2), TypeError, "states="),
        (lambda: amn.lyapunov(covers=UNIT), TypeError, "either `system`"),
        (lambda: amn.lyapunov(lambda x: x / 2, covers=UNIT, period=1), amn.InvalidError, "discrete time"),
        (lambda: amn.lyapunov(lambda x: x / 2, covers=UNIT, rate=2), amn.InvalidError, "rate"),
        (lambda: amn.invariant(lambda x, u: x + u, UNIT), TypeError, "`system` is called with 1"),
        (lambda: amn.invariant(lambda x: [x[0], 0], UNIT), amn.InvalidError, "must return 1"),
        (lambda: amn.invariant(lambda x: x, UNIT, into=amn.box(0, [1, 1])), amn.InvalidError, "`into`"),
        (lambda: amn.invariant(lambda x, w: x, UNIT, disturbance=lambda w: w == 0), TypeError, "its size"),
        (lambda: amn.invariant(lambda x: x, UNIT, noise=UNIT), amn.InvalidError, "`noise`"),
        (lambda: amn.invariant(lambda x: x, UNIT, gain_error=0.1), amn.InvalidError, "`controller`"),
        (lambda: amn.reach(lambda x: x, init=UNIT), TypeError, "`always`"),
        (lambda: amn.reach(lambda x: x, init=UNIT, at_end=UNIT), TypeError, "`steps`"),
        (lambda: amn.reach(lambda x: x, init=amn.variable() > 0, always=UNIT), TypeError, "lambda"),
        (lambda: amn.reach(plant=lambda x: x, init=UNIT, always=UNIT, steps=1), TypeError, "`period`"),
        (lambda: amn.optimal_control(lambda x, u: x + u, 0, 2), TypeError, "inputs="),
    ],
)
def test_errors_say_what_is_missing(mistake, kind, words):
    with pytest.raises(kind, match=words):
        mistake()
