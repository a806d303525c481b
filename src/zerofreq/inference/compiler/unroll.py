"""Axes of a fixed length, as a vector of parameters has, are unrolled into single numbers.

A tensor is then a NumPy array of symbols, which NumPy itself indexes, stacks and broadcasts. At
most one of its axes is *long*: that of the data, which has one entry here and a loop in the code.
"""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant
from pytensor.tensor.subtensor import get_idx_list

MAX_ITEMS = 256
_PASS_THROUGH = {"SpecifyShape", "ScalarFromTensor", "TensorFromScalar", "ViewOp", "DeepCopyOp"}


class UnsupportedGraphError(Exception):
    """The graph has an operation or a shape that cannot be written as loops along one axis."""


class Tensor(NamedTuple):
    """Symbols, and which of their axes is long."""

    items: Any
    long: int | None = None


class Unroller(ABC):
    """Translates operations on tensors into those on symbols, which a subclass provides."""

    length: Any
    """The symbol for the length of the long axis."""

    def __init__(self, inputs: list[Any]) -> None:
        self._inputs = inputs
        self._tensors: dict[Any, Tensor] = {}

    @abstractmethod
    def constant(self, number: Any) -> Any:
        """Return the symbol for a number. It has that as its attribute ``constant``."""

    @abstractmethod
    def argument(self, number: int, index: tuple[int | None, ...]) -> Any:
        """Return the symbol for an item of an input. None marks the long axis."""

    @abstractmethod
    def apply(self, name: str, dtype: str, *operands: Any) -> Any:
        """Return the symbol for one of PyTensor's scalar operations."""

    @abstractmethod
    def total(self, term: Any) -> Any:
        """Return the symbol for a sum along the long axis."""

    def tensor(self, variable: Any) -> Tensor:
        """Return the symbols of a variable."""
        if variable not in self._tensors:
            items, long = self._translate(variable)
            if (items := np.asarray(items, object)).size > MAX_ITEMS:
                raise UnsupportedGraphError(variable.type)
            self._tensors[variable] = Tensor(items, long)
        return self._tensors[variable]

    def _translate(self, variable: Any) -> tuple[Any, int | None]:
        if variable in self._inputs:
            return self._argument(variable)
        if isinstance(variable, Constant):
            return _each(self.constant, np.asarray(variable.data).astype(object)), None
        op, inputs = variable.owner.op, variable.owner.inputs
        if (name := type(op).__name__) in _PASS_THROUGH:
            return self.tensor(inputs[0])
        if name in ("Softmax", "LogSoftmax"):  # as the transform of a simplex has
            logs = inputs[0] - pt.log(pt.exp(inputs[0]).sum(op.axis, keepdims=True))
            return self.tensor(pt.exp(logs) if name == "Softmax" else logs)
        if name == "LogSumExp":
            return self.tensor(pt.log(pt.exp(inputs[0]).sum(op.axis)))
        if name == "SoftmaxGrad":
            product = inputs[0] * inputs[1]
            return self.tensor(product - product.sum(op.axis, keepdims=True) * inputs[1])
        if not hasattr(self, f"_{name}"):
            raise UnsupportedGraphError(op)
        return getattr(self, f"_{name}")(op, inputs, variable)

    def _argument(self, variable: Any) -> tuple[Any, int | None]:
        shape, number = getattr(variable.type, "shape", ()), self._inputs.index(variable)
        long = _only({axis for axis, size in enumerate(shape) if size is None})
        items = np.empty([size or 1 for size in shape], object)
        for index in np.ndindex(items.shape):
            items[index] = self.argument(
                number, tuple(None if a == long else i for a, i in enumerate(index))
            )
        return items, long

    def _numbers(self, variable: Any) -> list[int | None]:
        """Return known whole numbers, with None for the long length."""
        items = self.tensor(variable).items.ravel().tolist()
        if any(item.constant is None and item != self.length for item in items):
            raise UnsupportedGraphError(variable)
        return [None if item == self.length else int(item.constant) for item in items]

    def _add(self, *terms: Any) -> Any:
        return self.apply("Add", "float64", *terms)

    def _summed(self, tensor: Tensor, axes: Any) -> Tensor:
        items, long = tensor
        for axis in sorted(axes, reverse=True):
            items = _each(self._add, *np.moveaxis(items, axis, 0))
            if axis == long:
                items, long = _each(self.total, items), None
            elif long is not None and axis < long:
                long -= 1
        return Tensor(items, long)

    # Each of these is named after the PyTensor operation that it translates.

    def _Elemwise(self, op: Any, inputs: list[Any], output: Any) -> Any:
        tensors, name = [self.tensor(item) for item in inputs], type(op.scalar_op).__name__
        items = _each(partial(self.apply, name, output.dtype), *(t.items for t in tensors))
        return items, _only({tensor.long for tensor in tensors} - {None})

    def _DimShuffle(self, op: Any, inputs: list[Any], _: Any) -> Any:
        items, long = self.tensor(inputs[0])
        kept = [axis for axis in op.new_order if axis != "x"]
        dropped = [axis for axis in range(items.ndim) if axis not in kept]
        shape = [1 if axis == "x" else items.shape[axis] for axis in op.new_order]
        return items.transpose(kept + dropped).reshape(shape), op.new_order.index(
            long
        ) if long in kept else None

    def _Sum(self, op: Any, inputs: list[Any], _: Any) -> Any:
        axes = range(inputs[0].ndim) if op.axis is None else op.axis
        return self._summed(self.tensor(inputs[0]), axes)

    def _CAReduce(self, op: Any, inputs: list[Any], output: Any) -> Any:
        (items, long), name = self.tensor(inputs[0]), type(op.scalar_op).__name__
        if long is not None:
            raise UnsupportedGraphError(op)
        for axis in sorted(range(items.ndim) if op.axis is None else op.axis, reverse=True):
            items = _each(partial(self.apply, name, output.dtype), *np.moveaxis(items, axis, 0))
        return items, None

    _All = _Any = _Max = _Min = _Prod = _CAReduce

    def _Dot(self, op: Any, inputs: list[Any], _: Any) -> Any:
        left, right = map(self.tensor, inputs)
        if (left.items.ndim, right.items.ndim) != (2, 2):
            raise UnsupportedGraphError(op)
        products = _each(partial(self.apply, "Mul", "float64"), left.items[..., None], right.items)
        long = _only({left.long, None if right.long is None else right.long + 1} - {None})
        return self._summed(Tensor(products, long), [1])

    def _Blockwise(self, op: Any, inputs: list[Any], output: Any) -> Any:
        if type(op.core_op).__name__ != "Dot":
            raise UnsupportedGraphError(op)
        return self._Dot(op, inputs, output)

    def _Split(self, op: Any, inputs: list[Any], output: Any) -> Any:
        axis = op.axis if hasattr(op, "axis") else self._numbers(inputs[1])[0]
        if (tensor := self.tensor(inputs[0])).long == axis:
            raise UnsupportedGraphError(op)
        ends = np.cumsum(np.array(self._numbers(inputs[-1])))
        return np.split(tensor.items, ends, axis or 0)[output.index], tensor.long

    def _Join(self, op: Any, inputs: list[Any], _: Any) -> Any:
        # PyTensor 2 passes the axis as the first input.
        axis, parts = (
            (op.axis, inputs) if hasattr(op, "axis") else (self._numbers(inputs[0])[0], inputs[1:])
        )
        tensors = [self.tensor(part) for part in parts]
        if (long := _only({tensor.long for tensor in tensors} - {None})) == axis:
            raise UnsupportedGraphError(op)
        return np.concatenate([tensor.items for tensor in tensors], axis), long

    def _Shape(self, op: Any, inputs: list[Any], _: Any) -> Any:
        items, long = self.tensor(inputs[0])
        return [
            self.length if a == long else self.constant(k) for a, k in enumerate(items.shape)
        ], None

    def _Shape_i(self, op: Any, inputs: list[Any], output: Any) -> Any:
        return self._Shape(op, inputs, output)[0][op.i], None

    def _MakeVector(self, op: Any, inputs: list[Any], _: Any) -> Any:
        return [self.tensor(item).items.item() for item in inputs], None

    def _Alloc(self, op: Any, inputs: list[Any], _: Any) -> Any:
        shape = [self._numbers(size)[0] for size in inputs[1:]]
        items = np.broadcast_to(self.tensor(inputs[0]).items, [size or 1 for size in shape])
        return items, _only({axis for axis, size in enumerate(shape) if size is None})

    def _Reshape(self, op: Any, inputs: list[Any], _: Any) -> Any:
        if (tensor := self.tensor(inputs[0])).long is not None:
            raise UnsupportedGraphError(op)
        return tensor.items.reshape(self._numbers(inputs[1])), None

    def _Subtensor(self, op: Any, inputs: list[Any], _: Any) -> Any:
        (items, long), index = self.tensor(inputs[0]), self._index(op, inputs)
        if long is not None:
            long -= sum(not isinstance(entry, slice) for entry in index[:long])
        return items[index], long

    def _IncSubtensor(self, op: Any, inputs: list[Any], _: Any) -> Any:
        (items, long), index = self.tensor(inputs[0]), self._index(op, [inputs[0], *inputs[2:]])
        items, added = items.copy(), self.tensor(inputs[1]).items
        items[*index, ...] = (
            added if op.set_instead_of_inc else _each(self._add, items[index], added)
        )
        return items, long

    def _index(self, op: Any, inputs: list[Any]) -> tuple[Any, ...]:
        def known(entry: Any) -> Any:
            if isinstance(entry, slice):
                return slice(*map(known, (entry.start, entry.stop, entry.step)))
            return None if entry is None else self._numbers(entry)[0]

        index, long = (
            tuple(map(known, get_idx_list(inputs, op.idx_list))),
            self.tensor(inputs[0]).long,
        )
        if None in index or (
            long is not None and index[long : long + 1] not in ((), (slice(None),))
        ):
            raise UnsupportedGraphError(op)
        return index


def _each(function: Any, *arrays: Any) -> Any:
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), object)


def _only(axes: set[Any]) -> int | None:
    if len(axes) > 1:
        raise UnsupportedGraphError("two long axes")
    return next(iter(axes), None)
