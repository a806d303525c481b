"""A graph runs as plain NumPy calls, with less overhead than PyTensor's own Python."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from pytensor.graph.basic import Constant
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.rewriting.basic import MergeOptimizer
from pytensor.tensor.elemwise import DimShuffle, Elemwise


def as_numpy(inputs: Sequence[Any], outputs: Sequence[Any]) -> Callable[..., list[Any]]:
    """Return a function of the inputs. What depends on none of them is computed once."""
    graph = FunctionGraph(list(inputs), list(outputs))
    MergeOptimizer().rewrite(graph)
    places = {
        variable: i for i, variable in enumerate(dict.fromkeys([*graph.inputs, *graph.variables]))
    }
    start = [variable.data if isinstance(variable, Constant) else None for variable in places]
    varying, steps = set(graph.inputs), []
    for node in graph.toposort():
        step = _callable(node), [places[x] for x in node.inputs], [places[x] for x in node.outputs]
        if varying.intersection(node.inputs):
            varying.update(node.outputs)
            steps.append(step)
        else:
            _run([step], start)
    results = [places[output] for output in graph.outputs]

    def function(*arguments: Any) -> list[Any]:
        values = [*map(np.asarray, arguments), *start[len(arguments) :]]
        _run(steps, values)
        return [values[place] for place in results]

    return function


@np.errstate(all="ignore")
def _run(steps: Sequence[Any], values: list[Any]) -> None:
    for call, sources, targets in steps:
        for place, value in zip(targets, call(*[values[i] for i in sources]), strict=True):
            values[place] = value


def _callable(node: Any) -> Callable[..., Sequence[Any]]:
    op = node.op
    if isinstance(op, DimShuffle):
        order = [*op.shuffle, *op.drop]
        index: Any = tuple(None if axis == "x" else slice(None) for axis in op.new_order)
        index += (0,) * len(op.drop) + (...,)
        return lambda x: (x.transpose(order)[index],)
    # Whole numbers are left to PyTensor, whose rules for their types differ from NumPy's.
    if isinstance(op, Elemwise) and node.outputs[0].dtype == "float64":
        name = (getattr(op.scalar_op, "nfunc_spec", None) or [""])[0]
        if isinstance(ufunc := getattr(np, name, None), np.ufunc) and ufunc.nout == 1:
            call = partial(ufunc, dtype=float)
            return lambda *x: (np.asarray(reduce(call, x) if ufunc.nin == 2 else call(*x)),)
        if type(op.scalar_op).__name__ == "Second":
            return lambda like, x: (np.broadcast_to(x, np.broadcast(like, x).shape),)

    def perform(*values: Any) -> list[Any]:
        cells: list[list[Any]] = [[None] for _ in node.outputs]
        op.perform(node, values, cells)
        return [value for (value,) in cells]

    return perform
