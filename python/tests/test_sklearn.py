import numpy as np
import pytest
from sklearn import decomposition, ensemble, linear_model, neural_network, pipeline, preprocessing, svm, tree

import amn

RANDOM = np.random.default_rng(0)
POINTS, PROBES = RANDOM.normal(1, 2, (120, 3)), RANDOM.normal(1, 3, (50, 3))
VALUES = np.column_stack([np.sin(POINTS).sum(1), POINTS[:, 0]])
TARGETS = {"one": VALUES[:, 0], "two": VALUES, "binary": VALUES[:, 0] > 0, "classes": POINTS.argmax(1)}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("model", "target", "method"),
    [
        (linear_model.Ridge(), "two", "predict"),
        (linear_model.LinearRegression(fit_intercept=False), "one", "predict"),
        (linear_model.LogisticRegression(), "classes", "decision_function"),
        (svm.LinearSVC(), "binary", "decision_function"),
        (neural_network.MLPRegressor(hidden_layer_sizes=(5, 4), max_iter=5), "two", "predict"),
        (neural_network.MLPClassifier(5, "tanh", max_iter=5), "classes", "predict_proba"),
        (neural_network.MLPClassifier(5, "logistic", max_iter=5), "binary", "predict_proba"),
        (tree.DecisionTreeRegressor(max_depth=5), "two", "predict"),
        (ensemble.RandomForestClassifier(4, max_depth=3), "classes", "predict_proba"),
        (ensemble.ExtraTreesRegressor(4, max_depth=3), "one", "predict"),
        (ensemble.GradientBoostingRegressor(n_estimators=5, loss="huber"), "one", "predict"),
        (ensemble.GradientBoostingClassifier(n_estimators=5), "classes", "decision_function"),
        (ensemble.GradientBoostingClassifier(n_estimators=5), "binary", "decision_function"),
        (preprocessing.MinMaxScaler(clip=True), "one", "transform"),
        (preprocessing.StandardScaler(with_mean=False), "one", "transform"),
        (
            pipeline.make_pipeline(
                "passthrough",
                preprocessing.StandardScaler(),
                decomposition.PCA(2, whiten=True),
                linear_model.Lasso(0.01),
            ),
            "one",
            "predict",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_a_model_computes_what_it_did(model, target, method):
    expected = getattr(model.fit(POINTS, TARGETS[target]), method)(PROBES)
    np.testing.assert_allclose(amn.from_sklearn(model)(PROBES), expected.reshape(len(PROBES), -1), atol=1e-9)


def test_other_models_are_refused():
    with pytest.raises(amn.UnsupportedError, match="PoissonRegressor"):
        amn.from_sklearn(linear_model.PoissonRegressor().fit(POINTS, abs(VALUES[:, 0])))
    with pytest.raises(amn.InvalidError, match="not been fitted"):
        amn.from_sklearn(linear_model.Ridge())
