"""Sixteen nodes as one number, for kernels that step a whole network with SIMD instructions.

Inside a kernel, :func:`load` gives a value that takes ``+ - * /`` like a float, with other such
values or with plain numbers. LLVM maps it to the vector registers of whatever processor it runs
on. Numba's own vectoriser does not serve here: it cannot keep sums in registers across a loop
over sources, and each Python constant would widen float32 to float64.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from pdif_neuro.base.jit import kernel

WIDTH = 16
_CACHE_LINE = 64

Lanes = Any  # exists only inside kernels

lane_function = kernel(forceinline=True)  # a call would move the lanes out of their registers


def padded(rows: Any, dtype: type = np.float32) -> np.ndarray:
    """Copy ``(row, node)`` values, adding nodes of zeros to fill the last group of lanes."""
    n_rows, n_nodes = np.shape(rows)
    width = -(-n_nodes // WIDTH) * WIDTH
    size = n_rows * width * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, dtype=np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    array: np.ndarray = memory[start : start + size].view(dtype).reshape(n_rows, width)
    array[:, :n_nodes] = rows
    return array


class _LanesType(types.Type):
    def __init__(self, dtype: types.Float) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, WIDTH))


def _spread(context: Any, builder: Any, value: Any, kind: Any, lanes: _LanesType) -> Any:
    """Return ``value`` as lanes, repeating a plain number in each."""
    if isinstance(kind, _LanesType):
        return value
    empty = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    number = context.cast(builder, value, kind, lanes.dtype)
    first = builder.insert_element(empty, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _address(context: Any, builder: Any, kind: types.Array, arguments: Any) -> Any:
    array = context.make_array(kind)(context, builder, arguments[0])
    pointer = cgutils.get_item_pointer(context, builder, kind, array, arguments[1:3])
    lanes = _LanesType(cast(types.Float, kind.dtype))
    return builder.bitcast(pointer, context.get_value_type(lanes).as_pointer())


def _is_table(array: Any) -> bool:
    return isinstance(array, types.Array) and array.ndim == 2 and array.layout == "C"


@intrinsic
def _load(typing: Any, array: Any, row: Any, first: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, arguments), align=4)

    return (
        (_LanesType(array.dtype)(array, types.intp, types.intp), emit) if _is_table(array) else None
    )


@intrinsic
def _store(typing: Any, array: Any, row: Any, first: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = _spread(context, builder, arguments[3], value, _LanesType(array.dtype))
        builder.store(lanes, _address(context, builder, array, arguments), align=4)

    return (types.void(array, types.intp, types.intp, value), emit) if _is_table(array) else None


def _binary(instruction: Callable[..., Any], result: Any = None) -> Any:
    """Make a function of two operands, of which at least one is lanes, from its LLVM code."""

    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        lanes = left if isinstance(left, _LanesType) else right

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(arguments, signature.args, strict=True)
            return instruction(builder, *(_spread(context, builder, *p, lanes) for p in pairs))

        return (result or lanes)(left, right), emit

    return apply


def _define_operator(symbol: Callable[..., Any], name: str) -> None:
    # "contract" allows fused multiply-add and nothing else: NaN and infinity stay visible.
    apply = _binary(lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"]))

    @overload(symbol, jit_options={"forceinline": True})
    def choose(left: Any, right: Any) -> Any:
        def compute(left: Any, right: Any) -> Any:
            return apply(left, right)

        return compute if _LanesType in (type(left), type(right)) else None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _less_as_bits(builder: Any, left: Any, right: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("<", left, right), ir.IntType(WIDTH))
    return builder.zext(bits, ir.IntType(64))


@intrinsic
def _where_less(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        a, b, if_less, if_not = (_spread(context, builder, *pair, left) for pair in pairs)
        return builder.select(builder.fcmp_ordered("<", a, b), if_less, if_not)

    return left(left, right, then, otherwise), emit


#: ``load(array, row, first)`` is ``array[row, first : first + WIDTH]`` of a :func:`padded` array.
load: Any = _load
#: ``store(array, row, first, value)`` writes lanes, or one number, to the same place.
store: Any = _store
#: ``less_bits(a, b)`` is an integer whose bit ``i`` says whether ``a < b`` in lane ``i``.
less_bits: Any = _binary(_less_as_bits, types.int64)
#: ``where_less(a, b, x, y)`` is ``x`` in the lanes where ``a < b``, and ``y`` in the others.
where_less: Any = _where_less


@lane_function
def add_row(state: np.ndarray, row: int, weights: np.ndarray, source: int, factor: float) -> None:
    """Add ``factor * weights[source]`` to ``state[row]``."""
    for first in range(0, state.shape[1], WIDTH):
        store(state, row, first, load(state, row, first) + factor * load(weights, source, first))


@lane_function
def weighted_sum(state: np.ndarray, row: int, weights: np.ndarray, first: int) -> Lanes:
    """Return ``state[row] @ weights`` for one group of targets."""
    # Four running sums, because each addition must wait for the one before it.
    a = b = c = d = 0.0 * load(weights, 0, first)
    n_sources = weights.shape[0]
    for quartet in range(n_sources // 4):
        source = 4 * quartet
        a = a + state[row, source] * load(weights, source, first)
        b = b + state[row, source + 1] * load(weights, source + 1, first)
        c = c + state[row, source + 2] * load(weights, source + 2, first)
        d = d + state[row, source + 3] * load(weights, source + 3, first)
    for source in range(n_sources // 4 * 4, n_sources):
        a = a + state[row, source] * load(weights, source, first)
    return (a + b) + (c + d)
