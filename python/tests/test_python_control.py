import control
import numpy as np
import pytest

import amn

UNIT = amn.box(-1, 1)


def test_a_plant_says_which_time_it_is_in():
    assert amn.lyapunov(control.ss(-3, 1, 1, 0)).verdict == "proved"
    assert amn.lyapunov(plant=control.ss(-3, 1, 1, 0, dt=1), candidate=abs).verdict == "refuted"


def test_a_controller_sees_the_outputs():
    plant = control.ss(1.5, 1, 4, 0, dt=True)
    verdicts = [amn.invariant(plant, UNIT, controller=lambda y, k=k: k * y).verdict for k in (-0.25, -1)]
    assert verdicts == ["proved", "refuted"]


def test_inputs_are_the_control_and_then_the_disturbance():
    plant = control.ss(1, [[1, 0.1]], 1, 0, dt=1)
    assert amn.invariant(plant, UNIT, controller=lambda x: -x / 2, disturbance=UNIT).verdict == "proved"


def test_a_continuous_plant_under_a_sampled_controller():
    plant = control.ss([[0, 1], [0, 0]], [[0], [1]], np.eye(2), 0)
    loop = {"controller": lambda x: np.clip(-0.5 * x[0] - x[1], -1, 1), "period": 0.1}
    assert amn.lyapunov(plant=plant, covers=amn.box([-1, -1], [1, 1]), **loop).verdict == "proved"


def test_a_nonlinear_plant():
    def update(t, x, u, params):
        return params["gain"] * np.sin(x) + u

    plant = control.nlsys(update, states=1, inputs=1, params={"gain": 1})
    loop = {"controller": lambda x: -3 * x, "period": 0.1, "steps": 20}
    assert amn.reach(plant=plant, init=amn.box(0.9, 1), at_end=amn.box(-0.1, 0.1), **loop).verdict == "proved"


def test_optimal_control_of_a_sampled_plant():
    plant = control.ss(0, 1, 1, 0).sample(0.5)
    assert amn.optimal_control(
        plant, 1, 2, stage_cost=lambda x, u: abs(u), at_end=amn.box(0, 0)
    ).value == pytest.approx(2)


@pytest.mark.parametrize(
    ("plant", "words"),
    [
        (control.tf(1, [1, 1], dt=1), "control.ss"),
        (control.ss(1, 1, 1, 1, dt=1), "algebraic loop"),
        (control.ss(1, 1, 1, 0), "sample"),
        (control.ss(1, [[1, 1]], 1, 0, dt=1), "2 inputs"),
        (control.nlsys(lambda t, x, u, params: x + t, states=1, inputs=1, dt=1), "`t`"),
    ],
)
def test_what_would_be_misread_is_refused(plant, words):
    with pytest.raises(amn.Error, match=words):
        amn.invariant(plant, UNIT, controller=lambda x: -x)
