import pickle
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import amn


@pytest.mark.parametrize("solver", amn.solvers())
def test_every_solver_proves_and_refutes(step, solver):
    x = amn.variable(2)
    assert amn.prove(abs(step(x)) <= 2.5, abs(x) <= 1, solver=solver).verdict == "proved"
    report = amn.prove(abs(step(x)) <= 1, abs(x) <= 1, solver=solver)
    assert (report.verdict, report.evidence) == ("refuted", "exact")
    assert abs(step(report.value_of(x))).max() > 1


def test_ties_are_decided_exactly():
    x = amn.variable()
    assert amn.find(3 * x == 1).value_of(x, exact=True) == Fraction(1, 3)
    assert amn.prove(10 * x <= 1, x <= "0.1").verdict == "proved"
    assert amn.prove(10 * x <= 1, x <= 0.1).verdict == "refuted"
    assert amn.find([x > 1, x <= 1]).verdict == "infeasible"


def test_logic_is_entry_by_entry():
    x = amn.variable(2)
    assert amn.prove(x > 0, given=~(x <= 0)).verdict == "proved"
    assert amn.prove(x > 0, given=~(x <= 0).all()).verdict == "refuted"
    assert amn.prove((x < 0) | (x > 1), given=[x[0] == -1, x[1] == 2]).verdict == "proved"
    assert amn.prove((x > 1).implies(x > 0)).verdict == "proved"


def test_smooth_functions_are_the_true_ones():
    x = amn.variable()
    assert amn.prove(np.sin(x) * np.cos(x) <= 0.501, abs(x) <= 4).verdict == "proved"
    report = amn.prove(np.sin(x) * np.cos(x) <= 0.499, abs(x) <= 4)
    assert report.value_of(np.sin(2 * x)) > 0.998
    assert amn.prove(amn.pi > np.pi).verdict == "proved"


def test_a_condition_guards_its_own_entry():
    x = amn.variable(2)
    given = [x[0] >= 1, x[0] <= 2, x[1] >= -2, x[1] <= -1]
    assert amn.prove(np.where(x > 0, np.log(x), 0) <= 1, given).verdict == "proved"
    assert amn.prove((x <= 0) | (np.log(x) <= 1), given).verdict == "proved"
    for unguarded in (np.log(x), (x > 0) * np.log(x), np.zeros((1, 2)) @ np.log(x)):
        assert amn.prove(unguarded <= 1, given).verdict == "unknown"


def test_optima():
    u = amn.variable(2, "u")
    best = amn.minimize(u @ [1, 2] + amn.card(u), [u >= 0, u <= 4, u.sum() >= 5])
    assert best.verdict == "optimal"
    assert best.exact_bound <= 8 <= best.exact_value
    assert best.witness["u"] == pytest.approx([4, 1])
    top = amn.maximize(u[0], 3 * u <= 1)
    assert top.exact_value <= Fraction(1, 3) <= Fraction(top.bound)
    assert amn.maximize(u[0], u >= 0).verdict == "unbounded"
    assert amn.minimize(u[0], [u < 0, u > 0]).verdict == "infeasible"


def test_ranges_have_the_shape_of_their_outputs():
    x = amn.variable(2)
    report = amn.ranges([[x[0] + x[1], abs(x[0])]], abs(x) <= 1)
    assert report.verdict == "optimal"
    np.testing.assert_allclose([report.lower, report.upper], [[[-2, 0]], [[2, 1]]], atol=1e-5)
    assert amn.ranges(x, x >= 0).upper.tolist() == [np.inf, np.inf]
    assert amn.ranges(x, [x > 1, x < 0]).lower.tolist() == [np.inf, np.inf]


def test_a_vacuous_claim_warns_at_the_users_line():
    x = amn.variable()
    with pytest.warns(amn.ModelWarning, match="vacuous") as caught:
        report = amn.prove(x == 7, [x > 1, x < 0])
    assert caught[0].filename == __file__
    assert "vacuous" in str(report)


@pytest.mark.parametrize("bound", [2, 1])
def test_queries_and_reports_pickle(step, bound):
    x = amn.variable(2)
    report = amn.prove(abs(step(x)) <= bound, abs(x) <= 1)
    twin = pickle.loads(pickle.dumps(report))
    assert str(twin) == str(report)
    assert twin.exact_witness == report.exact_witness
    assert twin.query.solve().verdict == report.verdict


def test_a_certificate_holds_for_its_own_query_alone(step):
    def query(bound):
        x = amn.variable(2)
        return amn.Query(abs(x) <= 1, prove=abs(step(x)) <= bound)

    assert query(2).solve(proof="proof").certified
    checked = amn.check("proof", query(2))
    assert checked.valid
    assert [report.verdict for report in checked.shows] == ["proved"]
    assert amn.check("proof", query(1)).verdict == "invalid"
    Path("proof").write_bytes(Path("proof").read_bytes()[:-3])
    assert not amn.check("proof", query(2)).valid
    assert not query(1).solve(proof="none").certified
    assert not Path("none").exists()


def test_an_optimum_has_a_certificate():
    x = amn.variable(2)
    report = amn.maximize(abs(x).sum(), abs(x) <= 1, proof="proof")
    assert amn.check("proof", report.query).shows[0].value == pytest.approx(2)


def test_names_stay_text_in_a_notebook():
    x = amn.variable(name="<b>")
    assert "&lt;b&gt; = 1" in amn.find(x == 1)._repr_html_()


@pytest.mark.parametrize(
    ("mistake", "kind", "words"),
    [
        (lambda x: bool(amn.find(x > 0)), TypeError, "verdict"),
        (lambda x: amn.find(x > 0, time=1), TypeError, "no option `time`"),
        (lambda x: amn.find(x > 0, timeout=-1), amn.InvalidError, "timeout"),
        (lambda x: amn.find(x > 0, threads=0), amn.InvalidError, "threads"),
        (lambda x: amn.find(x > 0, solver="gurobi"), amn.InvalidError, "bab, z3 or cbc"),
        (lambda x: amn.find(x > 0, solver="z3", proof="p"), amn.InvalidError, "no certificate"),
        (lambda x: amn.find(x > 0, proof="missing/p"), amn.FileError, "folder"),
        (lambda x: amn.minimize(x), amn.InvalidError, "single number"),
        (lambda x: amn.prove(None), TypeError, "condition"),
        (lambda x: amn.prove(x[2:] > 0), amn.InvalidError, "no entries"),
        (lambda x: amn.find(x > amn.variable(name="x")), amn.InvalidError, "named `x`"),
        (lambda x: amn.find([x > 0, x < 0]).value_of(x), amn.InvalidError, "no witness"),
        (lambda x: amn.find(x > 0).value_of(amn.variable(2)), amn.InvalidError, "no variable"),
        (lambda x: amn.find(x == 1).value_of(np.sin(x), exact=True), amn.EvaluationError, "irrational"),
        (lambda x: amn.find(x == 0).value_of(np.log(x)), amn.EvaluationError, "undefined"),
    ],
)
def test_errors_are_typed(mistake, kind, words):
    with pytest.raises(kind, match=words):
        mistake(amn.variable(2, "x"))
