"""A vector of eight float32 values for Numba kernels.

Numba does not vectorise a loop over the batch when a tree node and its parent might overlap,
and its ``exp`` is scalar. This type maps straight to an LLVM vector, on any processor.

A table holds one value a row: float32 ``[rows, WIDTH]`` for a batch, or ``[rows]`` for a single
snapshot. `load` and `store` take both, so one kernel compiles to either form.

A *block* is a longer vector with the same operators. It spans several registers, whose arithmetic
overlaps where one vector's would wait for each result.
"""

import operator
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from tebench.network.jit import inlined

WIDTH, BLOCK_WIDTH = 8, 64
_LINE = 2 * WIDTH
"""The values in a cache line."""
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_LOG2_E = 1.4426950408889634
_LN_2 = 0.6931471805599453
_SMALLEST_EXPONENT = -58
"""Powers of two from here down become exactly 0, which keeps slow subnormal numbers out."""


class _LanesType(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(name=f"Lanes{width}")
        self.width = width


_lanes, _block = _LanesType(WIDTH), _LanesType(BLOCK_WIDTH)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.VectorType(ir.FloatType(), numba_type.width))


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any, kind: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    first = builder.gep(data, [builder.mul(row, row.type(getattr(kind, "width", 1)))])
    return builder.bitcast(first, context.get_value_type(kind).as_pointer())


def _as(kind: Any, context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if numba_type == kind:
        return value
    scalar = context.cast(builder, value, numba_type, types.float32)
    if kind == types.float32:
        return scalar
    first = builder.insert_element(context.get_value_type(kind)(None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), kind.width)(None))


def _loader(kind_of: Callable[[Any], Any]) -> Any:
    @intrinsic
    def operation(typing: Any, table: Any, row: Any) -> Any:
        kind = kind_of(table)

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pointer = _row_pointer(context, builder, signature, arguments, kind)
            return builder.load(pointer, align=4, typ=context.get_value_type(kind))

        return kind(table, row), generate

    return operation


def _storer(kind_of: Callable[[Any], Any]) -> Any:
    @intrinsic
    def operation(typing: Any, table: Any, row: Any, value: Any) -> Any:
        kind = kind_of(table)

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            pointer = _row_pointer(context, builder, signature, arguments, kind)
            builder.store(_as(kind, context, builder, arguments[2], value), pointer, align=4)

        return types.void(table, row, value), generate

    return operation


def _row_type(table: Any) -> Any:
    return _lanes if table.ndim == 2 else types.float32


load, store = (make(_row_type) for make in (_loader, _storer))
"""``table[row]``, and ``table[row] = value``. A number goes into every lane."""
load_vector, store_vector = (make(lambda table: _lanes) for make in (_loader, _storer))
"""The same for the table's n-th ``WIDTH`` values, which for a single snapshot are as many rows."""
load_block, store_block = (make(lambda table: _block) for make in (_loader, _storer))
"""The same for its n-th ``BLOCK_WIDTH`` values."""


@inlined
def add_to(table: np.ndarray, row: int, value: Any) -> None:
    store(table, row, load(table, row) + value)


@inlined
def vectors_in(table: np.ndarray, rows: int) -> int:
    return rows if table.ndim == 2 else (rows + WIDTH - 1) // WIDTH


def new_tables(sizes: Sequence[int], width: int = WIDTH) -> list[np.ndarray]:
    """Zeroed tables of at least so many rows, aligned so that no vector straddles cache lines."""
    lengths = [-(-rows * width // _LINE) * _LINE for rows in sizes]
    memory = np.zeros(sum(lengths) + _LINE, np.float32)
    ends = accumulate(lengths, initial=-(memory.ctypes.data // memory.itemsize) % _LINE)
    shape = (-1,) if width == 1 else (-1, width)
    return [memory[start:stop].reshape(shape) for start, stop in pairwise(ends)]


def _splatter(kind: Any) -> Any:
    @intrinsic
    def operation(typing: Any, number: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return _as(kind, context, builder, arguments[0], number)

        return kind(number), generate

    return operation


splat, splat_block = _splatter(_lanes), _splatter(_block)
"""A number in every lane."""


@intrinsic
def folded_product(typing: Any, left: Any, right: Any) -> Any:
    """A vector whose lanes add up to the dot product of two blocks."""

    def generate(context: Any, builder: Any, signature: Any, blocks: Any) -> Any:
        def part(values: Any, first: int, count: int) -> Any:
            places = ir.VectorType(ir.IntType(32), count)(list(range(first, first + count)))
            return builder.shuffle_vector(values, values, places)

        total = None
        for first in range(0, BLOCK_WIDTH, _LINE):
            term = builder.fmul(*(part(b, first, _LINE) for b in blocks), flags=("contract",))
            total = term if total is None else builder.fadd(total, term, flags=("contract",))
        return builder.fadd(part(total, 0, WIDTH), part(total, WIDTH, WIDTH))

    return _lanes(_block, _block), generate


def _binary(build: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def operation(typing: Any, left: Any, right: Any) -> Any:
        return left(left, left), lambda _, builder, __, pair: build(builder, *pair)

    return operation


def _define_operator(symbol: Any, instruction: str) -> None:
    # "contract" allows fused multiply-add, and none of fast-math's reordering.
    apply = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",)))

    @overload(symbol)
    def choose(left, right):  # type: ignore[no-untyped-def]  # Numba compares the signatures.
        is_ours = isinstance(left, _LanesType) and left == right
        return (lambda left, right: apply(left, right)) if is_ours else None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
minimum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
maximum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
keep_where_positive = _binary(
    lambda builder, a, b: builder.select(
        builder.fcmp_ordered(">", b, b.type(None)), a, a.type(None)
    )
)
"""The first value where the second is above 0, and 0 elsewhere."""


@intrinsic
def _round(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(_FLOATS, [_FLOATS])
        rint = cgutils.get_or_insert_function(builder.module, shape, f"llvm.rint.v{WIDTH}f32")
        return builder.call(rint, arguments)

    return _lanes(_lanes), generate


@intrinsic
def _power_of_two(typing: Any, exponent: Any) -> Any:
    """``2 ** exponent`` for whole exponents, written straight into a float's exponent bits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole = builder.fptosi(arguments[0], _INTEGERS)
        bits = builder.shl(builder.add(whole, _INTEGERS(127)), _INTEGERS(23))
        in_range = builder.icmp_signed(">", whole, _INTEGERS(_SMALLEST_EXPONENT))
        return builder.select(in_range, builder.bitcast(bits, _FLOATS), _FLOATS(None))

    return _lanes(_lanes), generate


@inlined
def exp_nonpositive(value: Any) -> Any:
    """``exp(value)`` for ``value <= 0``: a whole power of two times a short Taylor series."""
    exponent = maximum(splat(_SMALLEST_EXPONENT), value * splat(_LOG2_E))
    whole = _round(exponent)
    rest = (exponent - whole) * splat(_LN_2)
    series = splat(1 / 720)
    for coefficient in (1 / 120, 1 / 24, 1 / 6, 1 / 2, 1.0, 1.0):
        series = series * rest + splat(coefficient)
    return series * _power_of_two(whole)
