import pickle

import numpy as np
import pytest

import amn


def test_descent_returns_a_new_network():
    x = np.linspace(-1, 1, 41)
    start = amn.multilayer([1, 4, 1])
    report = pickle.loads(pickle.dumps(amn.train(start, x, abs(x))))
    assert report.verdict == "trained"
    assert report.value < 1e-4 < report.history[0]
    assert report.network(-0.5) == pytest.approx([0.5], abs=0.02)
    assert start(-0.5) == amn.multilayer([1, 4, 1])(-0.5)
    assert "<svg" in report._repr_html_()


def test_labels_and_frozen_biases():
    points = np.random.default_rng(0).normal(size=(100, 2))
    gain = amn.Network(lambda x: np.ones((2, 2)) @ x, 2)
    report = amn.train(gain, points, labels=(points[:, 0] > 0).astype(int), freeze_biases=True, epochs=200)
    assert report.accuracy > 0.95
    assert report.network([0, 0]).tolist() == [0, 0]


def test_consistency():
    line, x, y = amn.multilayer([1, 1]), np.arange(4.0), [0, 1, 0, 0.5]
    assert amn.fit(line, x, y, 0.45).verdict == "infeasible"
    fitted = amn.fit(line, x, y, 0.6, noise=0.25, norm=np.inf).network
    assert abs(fitted(x[:, None] + 0.25).ravel() - y).max() <= 0.6


def test_repair():
    def claim(x, u):
        return [abs(u) <= 1, (x[0] >= 0.5).implies(u < 0)]

    report = amn.repair(amn.multilayer([2, 6, 1]), lambda x: abs(x) <= 1, claim)
    x = amn.variable(2)
    assert report.verdict == amn.prove(claim(x, report.network(x)), abs(x) <= 1).verdict == "proved"


def test_robustness():
    classifier = amn.Network(lambda x: x, 2)
    assert amn.robust(classifier, [3, 1], 0.9).verdict == "proved"
    assert amn.robust(classifier, [3, 1], 1.5, components=[0]).verdict == "proved"
    first, second = amn.robust(classifier, [3, 1], 1).witness["x"]
    assert second >= first
    radius = amn.safe_radius(classifier, [3, 1], 10)
    assert 0.999 < radius.value < 1 <= radius.bound
    assert amn.safe_radius(classifier, [3, 1], 10, label=1).verdict == "infeasible"


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda network: amn.train(network, np.ones((3, 5)), np.ones(3)), "row of 2"),
        (lambda network: amn.train(network, np.ones((3, 2)), np.ones(4)), "3 rows"),
        (lambda network: amn.train(network, np.ones((3, 2)), np.ones(3), optimizer="sgd"), "'adam'"),
        (lambda network: amn.train(network, np.ones((3, 2)), np.ones(3), freeze_layers=[0]), "frozen"),
        (lambda network: amn.fit(network, np.ones((3, 2)), np.ones(3), 1, norm=3), "norm"),
    ],
)
def test_errors_name_the_argument(mistake, words):
    with pytest.raises(amn.InvalidError, match=words):
        mistake(amn.multilayer([2, 1]))
