"""Training, repair, and the robustness of classifiers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from amn import _native
from amn._errors import InvalidError
from amn._expr import ConditionLike, Expr, ExprLike, to_constant
from amn._functions import as_floats
from amn._network import Network
from amn._numbers import Number, to_count, to_fraction
from amn._options import Options, job
from amn._report import Report, TrainingReport
from amn._set import Set, SetLike, as_set

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Freezing(Options, total=False):
    """The options of a long call, and the keywords that keep parameters as they are."""

    freeze_layers: Sequence[int]
    """The layers that must not move, counted from 0 in the order of their first use."""
    freeze_biases: bool
    """Whether to keep all biases, and so an equilibrium at the origin."""


class Attacking(Options, total=False):
    """The options of a long call, and the keywords that narrow the search around a point."""

    label: int | None
    """The right class, if not that of the point itself."""
    target: int | None
    """The wrong class to look for, if not any."""
    components: Sequence[int] | None
    """The entries that may move, if not all."""
    limits: tuple[ExprLike, ExprLike] | None
    """The least and the greatest input, as for pixels."""


def _check_network(network: object) -> _native.Network:
    if not isinstance(network, Network):
        raise TypeError(f"an `amn.Network` is needed, not {type(network).__name__}")
    return network._native


def _take_model(network: Network, keywords: Any) -> dict[str, Any]:
    layers = [to_count("freeze_layers", layer) for layer in keywords.pop("freeze_layers", ())]
    biases = bool(keywords.pop("freeze_biases", False))
    return {"network": _check_network(network), "freeze_layers": layers, "freeze_biases": biases}


def _rows(name: str, values: ArrayLike, width: int) -> Any:
    table = as_floats(values)
    if table.ndim == 0 or np.prod(table.shape[1:]) != width:
        raise InvalidError(f"`{name}` must have a row of {width} entries for each sample, not the shape {table.shape}")
    return table.reshape(len(table), width)


def _samples(network: Network, inputs: ArrayLike, targets: ArrayLike | None, labels: Any = None) -> dict[str, Any]:
    if (targets is None) == (labels is None):
        raise TypeError("give either `targets` or class `labels`")
    points = _rows("inputs", inputs, network.input_size)
    wanted = labels if targets is None else _rows("targets", targets, network.output_size)
    if len(wanted) != len(points):
        raise InvalidError(f"there are {len(points)} rows of inputs, but {len(wanted)} targets or labels")
    return {
        "count": len(points),
        "inputs": points.tobytes(),
        "targets": None if targets is None else wanted.tobytes(),
        "labels": [] if labels is None else [to_count("labels", label) for label in labels],
    }


def train(
    network: Network,
    inputs: ArrayLike,
    targets: ArrayLike | None = None,
    *,
    labels: ArrayLike | None = None,
    loss: Literal["least-squares", "one-norm", "cross-entropy"] | None = None,
    optimizer: Literal["adam", "momentum", "plain"] = "adam",
    start: Literal["best", "given", "spread", "random"] = "best",
    epochs: int | None = None,
    batch_size: int | None = None,
    learning_rate: float | None = None,
    dropout: float = 0,
    seed: int = 0,
    **keywords: Unpack[Freezing],
) -> TrainingReport:
    """Fit the weights of any network by gradient descent. Each constant matrix in a product is a layer.

    Args:
        network: The network, which is left as it is.
        inputs: One row for each sample.
        targets: One row of outputs for each sample.
        labels: In their place, each sample's class.
        loss: By default cross-entropy for labels, and least squares otherwise.
        optimizer: The rule for each step.
        start: `"given"` fine-tunes the weights, and `"best"` takes the best of several starts.
        epochs: By default enough for 3000 steps.
        batch_size: By default all of up to 256 samples, and otherwise 128.
        learning_rate: For Adam it is relative to the spread of each layer, and by default 0.03.
        dropout: The share of hidden values to drop.
        seed: For the starts and the order of the samples.
        **keywords: `freeze_layers`, `freeze_biases`, and the options of every long call.

    Returns:
        `"trained"` or `"timed-out"`, with the new `network` and its loss as the `value`.
    """
    options: Any = keywords
    model, samples = _take_model(network, options), _samples(network, inputs, targets, labels)
    descent = {
        "loss": loss,
        "optimizer": optimizer,
        "start": start,
        "epochs": None if epochs is None else to_count("epochs", epochs),
        "batch_size": None if batch_size is None else to_count("batch_size", batch_size),
        "learning_rate": learning_rate,
        "dropout": dropout,
        "seed": to_count("seed", seed),
    }
    with job(options) as settings:
        return TrainingReport._of(_native.train(model, samples, descent, settings))


def fit(
    network: Network,
    inputs: ArrayLike,
    targets: ArrayLike,
    epsilon: Number,
    *,
    norm: float = 1,
    noise: ExprLike | None = None,
    **keywords: Unpack[Freezing],
) -> TrainingReport:
    """Find weights under which each sample's error is at most `epsilon`, or prove that there are none.

    `norm` is 1, 2 or `np.inf`. With `noise`, this must hold while each input moves by up to so much.

    Returns:
        `"found"` with the new `network`, or `"infeasible"`.
    """
    options: Any = keywords
    model, samples = _take_model(network, options), _samples(network, inputs, targets)
    spread = None if noise is None else to_constant("noise", noise)._flat
    with job(options) as settings:
        return TrainingReport._of(_native.fit(model, samples, to_fraction(epsilon), f"{norm:g}", spread, settings))


def repair(
    network: Network,
    domain: SetLike,
    claim: Callable[[Expr, Expr], ConditionLike],
    *,
    norm: float = 1,
    **keywords: Unpack[Freezing],
) -> TrainingReport:
    """Change the last layer least, in the `norm` 1 or `np.inf`, so that `claim(x, y)` holds on all of `domain`.

    Returns:
        `"proved"` with the new `network` and the size of the change as the `value`, or `"infeasible"`.
    """
    options: Any = keywords
    model, size = _take_model(network, options), network.input_size
    pairs = Set(lambda pair: claim(pair[:size], pair[size:]), size + network.output_size)
    inputs = as_set("domain", domain, size)
    with job(options) as settings:
        return TrainingReport._of(_native.repair(model, inputs._native, pairs._native, f"{norm:g}", settings))


def _take_neighborhood(classifier: Network, point: ExprLike, keywords: Any) -> _native.Neighborhood:
    label, target, components, limits = (keywords.pop(key, None) for key in ("label", "target", "components", "limits"))
    fields = {
        "label": None if label is None else to_count("label", label),
        "target": None if target is None else to_count("target", target),
        "components": None if components is None else [to_count("components", at) for at in components],
        "limits": None if limits is None else tuple(to_constant("limits", limit)._flat for limit in limits),
    }
    return _native.Neighborhood(_check_network(classifier), to_constant("point", point)._flat, fields)


def robust(classifier: Network, point: ExprLike, radius: Number, **keywords: Unpack[Attacking]) -> Report:
    """Decide whether a classifier keeps its class while each entry of `point` moves by up to `radius`.

    The class is the highest output, and a tie counts against it. The keywords are `label`, `target`, `components`,
    `limits` and the options of every long call.

    Returns:
        `"proved"`, or `"refuted"` with a misclassified input `x` as the witness.
    """
    options: Any = keywords
    neighborhood = _take_neighborhood(classifier, point, options)
    with job(options) as settings:
        return Report._of(neighborhood.attack(to_fraction(radius), settings))


def safe_radius(classifier: Network, point: ExprLike, limit: Number, **keywords: Unpack[Attacking]) -> Report:
    """Find the largest radius up to `limit` at which `robust` is proved.

    Returns:
        `"optimal"`, or `"infeasible"` if the point itself is misclassified. Also after a timeout, the `value` is a
        radius that is proved safe, and the witness is a misclassified input at the distance `bound`.
    """
    options: Any = keywords
    neighborhood = _take_neighborhood(classifier, point, options)
    with job(options) as settings:
        return Report._of(neighborhood.safe_radius(to_fraction(limit), settings))
