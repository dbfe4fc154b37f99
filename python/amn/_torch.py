"""PyTorch modules as networks.

`torch.export` records a module as a graph of core ATen operators, and refuses control flow that depends on the data.
That graph is run again here, with an expression in place of each tensor that depends on the input.
"""

from __future__ import annotations

import copy
import warnings
from collections.abc import Sequence
from typing import Any

from amn._array import Shape
from amn._aten import OPERATORS
from amn._errors import UnsupportedError
from amn._expr import Expr, is_symbolic, to_shape
from amn._network import Network
from amn._ufuncs import as_expr

_ADVICE = "export the module to ONNX, and try `amn.load`"


def from_torch(module: Any, input_shape: Shape, *more_shapes: Shape) -> Network:
    """Read a `torch.nn.Module` as it computes in evaluation mode, but in real arithmetic.

    Args:
        module: The module, which is left as it is.
        input_shape: The shape of one input, without the batch axis.
        *more_shapes: Those of any further arguments of `forward`.

    Raises:
        UnsupportedError: If the module branches on its data, or uses an operator that amn lacks.
    """
    import torch  # noqa: PLC0415

    if not isinstance(module, torch.nn.Module):
        raise TypeError(f"a `torch.nn.Module` is needed, not {type(module).__name__}")
    shapes = [to_shape(shape) for shape in (input_shape, *more_shapes)]
    module = copy.deepcopy(module).cpu().eval()
    dtype = next((weight.dtype for weight in module.parameters()), torch.get_default_dtype())
    examples = tuple(torch.zeros(1, *shape, dtype=dtype) for shape in shapes)
    try:
        with warnings.catch_warnings(), torch.no_grad():
            # The exporter warns of deprecations inside PyTorch, which no user can act on.
            warnings.simplefilter("ignore", FutureWarning)
            program = torch.export.export(module, examples).run_decompositions()
    except Exception as error:
        cause = str(error).strip().partition("\n")[0]
        raise UnsupportedError(
            f"`torch.export` cannot record the module on inputs of shapes {shapes}: {cause}"
        ) from error
    return Network(lambda *inputs: _run(torch, program, [x[None] for x in inputs]), *shapes)


def _run(torch: Any, program: Any, inputs: Sequence[Expr]) -> Expr:
    signature = program.graph_signature
    if any(output.kind.name not in ("USER_OUTPUT", "USER_INPUT_MUTATION") for output in signature.output_specs):
        raise UnsupportedError("the module changes its own state, so it is no function of its inputs")
    stored = {**program.state_dict, **program.constants}
    values: dict[str, Any] = dict(zip(signature.user_inputs, inputs, strict=True))
    values.update({spec.arg.name: stored[spec.target] for spec in signature.input_specs if spec.target is not None})
    for node in program.graph.nodes:
        if node.op == "get_attr":
            raise UnsupportedError(f"the module holds a subgraph, such as that of `torch.cond`; {_ADVICE}")
        if node.op == "call_function":
            arguments, keywords = torch.fx.node.map_arg((node.args, node.kwargs), lambda used: values[used.name])
            values[node.name] = _call(torch, node, arguments, keywords)
    return Expr._join([as_expr(_to_numpy(torch, values[name])) for name in signature.user_outputs])


def _call(torch: Any, node: Any, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
    name = node.target.__name__.partition(".")[0]
    if torch.Tag.nondeterministic_seeded in getattr(node.target, "tags", ()) or name.startswith("empty"):
        raise UnsupportedError(f"the module uses `{name}`, whose values are not fixed")
    if not is_symbolic([*arguments, *keywords.values()]):
        # Constants are folded as PyTorch folds them, with its rounding.
        with torch.no_grad():
            return node.target(*arguments, **keywords)
    if name == "_assert_tensor_metadata":
        return None
    if name == "copy" and not node.meta["val"].dtype.is_floating_point:
        raise UnsupportedError(f"amn does not read an assignment to a tensor of whole numbers; {_ADVICE}")
    if name not in OPERATORS:
        raise UnsupportedError(f"amn does not read PyTorch's `{name}`; {_ADVICE}")
    result = OPERATORS[name](*_to_numpy(torch, arguments), **{k: _to_numpy(torch, v) for k, v in keywords.items()})
    recorded = node.meta["val"]
    pairs = zip(result, recorded, strict=False) if isinstance(recorded, list | tuple) else [(result, recorded)]
    for ours, theirs in pairs:
        if ours is not None and ours.shape != tuple(theirs.shape):
            raise UnsupportedError(f"amn does not read this form of PyTorch's `{name}`; {_ADVICE}")
    if result is None:
        raise UnsupportedError(f"amn does not read the further results of PyTorch's `{node.args[0].name}`; {_ADVICE}")
    return result


def _to_numpy(torch: Any, value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_to_numpy(torch, part) for part in value]
    if isinstance(value, torch.dtype):
        return "float" if value.is_floating_point else str(value).removeprefix("torch.")
    if isinstance(value, torch.Tensor):
        return (value.double() if value.is_floating_point() else value).detach().numpy()
    return value
