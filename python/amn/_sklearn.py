"""Fitted scikit-learn models as networks.

Each class is named here exactly: a subclass or a look-alike, such as a Poisson regression, predicts in another way.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from amn._errors import InvalidError, UnsupportedError
from amn._expr import Expr
from amn._functions import clip, mux, relu, sigmoid, softmax
from amn._network import Network
from amn._ufuncs import as_expr


def from_sklearn(model: Any) -> Network:
    """Read a fitted linear model, multilayer perceptron, tree, forest or gradient boosting, or a pipeline of them.

    A regressor gives `predict`, a scaler or PCA `transform`, and a classifier `decision_function` if it has one and
    otherwise `predict_proba`. Inputs are real numbers, and are not rounded to `float32` as scikit-learn's trees do.

    Raises:
        UnsupportedError: For any other kind of model.
    """
    _reader(model)
    steps = [step for _, step in getattr(model, "steps", [(None, model)]) if not _is_passed_over(step)]
    size = getattr(steps[0], "n_features_in_", None) if steps else None
    if size is None:
        raise InvalidError(f"the {type(model).__name__} has not been fitted")
    return Network(lambda x: _apply(model, x), size)


def _is_passed_over(step: Any) -> bool:
    return step is None or isinstance(step, str)


def _reader(model: Any) -> Callable[[Any, Expr], Any]:
    kind = type(model)
    if kind.__module__.partition(".")[0] != "sklearn" or kind.__name__ not in _READERS:
        raise UnsupportedError(f"amn does not read a {kind.__name__}; export it to ONNX, and try `amn.load`")
    return _READERS[kind.__name__]


def _apply(model: Any, x: Expr) -> Expr:
    return as_expr(_reader(model)(model, x)).ravel()


def _pipeline(model: Any, x: Expr) -> Expr:
    for _, step in model.steps:
        x = x if _is_passed_over(step) else _apply(step, x)
    return x


def _linear(model: Any, x: Expr) -> Any:
    weights = model.coef_.toarray() if hasattr(model.coef_, "toarray") else model.coef_
    return np.atleast_2d(weights) @ x + model.intercept_


def _perceptron(model: Any, x: Expr) -> Any:
    activations: dict[str, Callable[[Any], Any]] = {
        "identity": lambda z: z,
        "relu": relu,
        "tanh": np.tanh,
        "logistic": sigmoid,
        "softmax": softmax,
        "exp": np.exp,
    }
    names = [model.activation] * (len(model.coefs_) - 1) + [model.out_activation_]
    for weights, biases, name in zip(model.coefs_, model.intercepts_, names, strict=True):
        x = activations[name](x @ weights + biases)
    is_binary = model.out_activation_ == "logistic" and x.size == 1
    return [1 - x[0], x[0]] if is_binary else x


def _tree(model: Any, x: Expr) -> Expr:
    tree = model.tree_
    if tree.n_outputs > 1 and hasattr(model, "classes_"):
        raise UnsupportedError("amn does not read a classifier with several outputs")
    # Children come after their parent, so one pass from the end meets them first.
    values: dict[int, Expr] = {}
    for node in reversed(range(tree.node_count)):
        left, right = tree.children_left[node], tree.children_right[node]
        if left < 0:
            leaf = as_expr(tree.value[node].ravel())
            values[node] = leaf / leaf.sum() if hasattr(model, "classes_") else leaf
        elif np.isinf(tree.threshold[node]):
            # Only missing values go to the right.
            values[node] = values[left]
        else:
            values[node] = mux(values[left], values[right], x[tree.feature[node]] - tree.threshold[node])
    return values[0]


def _forest(model: Any, x: Expr) -> Expr:
    return as_expr([_tree(tree, x) for tree in model.estimators_]).mean(0)


def _boosting(model: Any, x: Expr) -> Any:
    if model.init not in (None, "zero"):
        raise UnsupportedError("amn does not read gradient boosting that starts from another estimator")
    start = model._raw_predict_init(np.zeros((1, x.size)))[0]
    stages = as_expr([[_tree(tree, x)[0] for tree in stage] for stage in model.estimators_])
    return stages.sum(0) * Fraction(model.learning_rate) + start


def _standard_scaler(model: Any, x: Expr) -> Expr:
    centered = x - model.mean_ if model.with_mean else x
    return centered / model.scale_ if model.with_std else centered


def _min_max_scaler(model: Any, x: Expr) -> Any:
    scaled = x * model.scale_ + model.min_
    return clip(scaled, *model.feature_range) if model.clip else scaled


def _principal_components(model: Any, x: Expr) -> Any:
    projected = model.components_ @ (x - model.mean_)
    if not model.whiten:
        return projected
    spread = np.sqrt(model.explained_variance_)
    return projected / np.maximum(spread, np.finfo(spread.dtype).eps)


_LINEAR_REGRESSORS = ("LinearRegression", "Ridge", "RidgeCV", "Lasso", "LassoCV", "ElasticNet", "ElasticNetCV")
_LINEAR_CLASSIFIERS = ("LogisticRegression", "LogisticRegressionCV", "RidgeClassifier", "SGDClassifier", "LinearSVC")
_READERS: dict[str, Callable[[Any, Expr], Any]] = {
    **dict.fromkeys((*_LINEAR_REGRESSORS, "SGDRegressor", "LinearSVR", *_LINEAR_CLASSIFIERS), _linear),
    **dict.fromkeys(("MLPRegressor", "MLPClassifier"), _perceptron),
    **dict.fromkeys(("DecisionTreeRegressor", "DecisionTreeClassifier"), _tree),
    **dict.fromkeys(("RandomForestRegressor", "RandomForestClassifier"), _forest),
    **dict.fromkeys(("ExtraTreesRegressor", "ExtraTreesClassifier"), _forest),
    **dict.fromkeys(("GradientBoostingRegressor", "GradientBoostingClassifier"), _boosting),
    "Pipeline": _pipeline,
    "StandardScaler": _standard_scaler,
    "MinMaxScaler": _min_max_scaler,
    "PCA": _principal_components,
}
