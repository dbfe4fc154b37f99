import numpy as np
import pytest

import amn

torch = pytest.importorskip("torch")
nn, F = torch.nn, torch.nn.functional


class Formula(nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function, self.layer = function, nn.Linear(4, 4)
        self.register_buffer("scale", torch.tensor([1.0, -2.0, 3.0, 0.5]))

    def forward(self, *inputs):
        return self.function(self, *inputs)


def check(module, *shapes):
    network = amn.from_torch(module, *shapes)
    for _ in range(3):
        inputs = [2 * torch.randn(1, *shape) for shape in shapes]
        outputs = module.eval()(*(x.clone() for x in inputs))
        expected = [y.detach().double().ravel() for y in (outputs if isinstance(outputs, tuple) else [outputs])]
        np.testing.assert_allclose(network(*(x[0].numpy() for x in inputs)), torch.cat(expected), atol=2e-5, rtol=2e-5)


@pytest.fixture(autouse=True)
def seed():
    torch.manual_seed(0)


def in_place(self, x):
    y = torch.zeros_like(x)
    y[:, 0] = x[:, 1]
    y[:, 2:] += self.layer(x).relu_()[:, :2]
    x *= 2
    return y + x


def activations(self, x):
    layers = [nn.ReLU(), nn.LeakyReLU(0.2), nn.ReLU6(), nn.Tanh(), nn.Sigmoid(), nn.ELU(), nn.SELU(), nn.SiLU()]
    layers += [nn.GELU(), nn.GELU("tanh"), nn.Softplus(), nn.Hardswish(), nn.Softmax(-1), nn.LogSoftmax(-1)]
    return tuple(layer(x) for layer in layers)


@pytest.mark.parametrize(
    "function",
    [
        in_place,
        activations,
        lambda self, x: (x + self.layer(x * self.scale).clamp(-1, 1), 1 - x / 3, x.add(x, alpha=2), x**2, x @ x.T),
        lambda self, x: (torch.where(x > 0, x.sin(), self.scale), (x > 0).float(), x.max(1).values, x.argmax(1)),
        lambda self, x: (torch.stack(x.chunk(2, 1)).mean(0), x[:, [3, 0]], x.flip(1).repeat(2, 1), F.pad(x, (1, 2))),
        lambda self, x: (x.view(2, 2).t().amax(0), x.abs().sum(), torch.cat([x, x[:, ::2]], 1), F.layer_norm(x, [4])),
    ],
)
def test_formulas(function):
    check(Formula(function), (4,))


def test_several_inputs():
    check(Formula(lambda self, x, u: self.layer(x) * u), (4,), (1,))


def test_convolutions_in_evaluation_mode():
    module = nn.Sequential(
        *(nn.Conv2d(2, 4, (3, 2), stride=(1, 2), padding=1, groups=2), nn.BatchNorm2d(4), nn.MaxPool2d(3, 1, 1)),
        *(nn.Conv2d(4, 3, 2, dilation=2, bias=False), nn.AvgPool2d(2, 1, 1, count_include_pad=False)),
        *(nn.AdaptiveAvgPool2d(2), nn.Flatten(2), nn.Conv1d(3, 2, 2), nn.Flatten(), nn.Dropout(), nn.Linear(6, 2)),
    )
    module(torch.randn(8, 2, 7, 8))
    amn.from_torch(module, (2, 7, 8))
    assert module.training
    check(module, (2, 7, 8))


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda self, x: x if x.sum() > 0 else -x, "cannot record"),
        (lambda self, x: x + torch.randn(4), "not fixed"),
        (lambda self, x: x.sort().values, "`sort`"),
        (lambda self, x: x.long(), "cast"),
        (lambda self, x: torch.zeros(1, 4, dtype=torch.long).copy_(x), "whole numbers"),
        (lambda self, x: x + self.scale.add_(1), "own state"),
    ],
)
def test_what_cannot_be_read_is_refused(function, words):
    with pytest.raises(amn.UnsupportedError, match=words):
        amn.from_torch(Formula(function), 4)


def test_a_bare_module_is_no_controller():
    with pytest.raises(TypeError, match="from_torch"):
        amn.invariant(nn.Linear(1, 1), amn.box(-1, 1))
