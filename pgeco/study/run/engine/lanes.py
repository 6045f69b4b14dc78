"""The search's two operations that Numba cannot express. Without them it takes 1.8 times as long.

`relax` is written as LLVM vector code because the compiler cannot prove that two rows of one array do not overlap, and
would fall back to one lane at a time. LLVM splits the vectors to suit the processor.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

WIDTH = 8  # Rows are padded to a multiple of this many lanes.
_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)


def padded(lane_count: int) -> int:
    """The length of a row that holds this many lanes."""
    return math.ceil(lane_count / WIDTH) * WIDTH


def aligned(*shape: int, dtype: type = np.float64) -> np.ndarray:
    """Zeros that begin on a line of the processor's cache, so that no vector straddles two."""
    size = math.prod(shape)
    room: np.ndarray = np.zeros(size + WIDTH, dtype)
    start = -room.ctypes.data // room.itemsize % WIDTH
    return room[start : start + size].reshape(shape)


def _relax(_: Any, best: Any, tags: Any, row: Any, a: Any, a_row: Any, b: Any, b_row: Any, tag: Any) -> Any:
    """In each lane where `a[a_row] + b[b_row] < best[row]`, keep that sum and set `tags[row]` to `tag`.

    All four arrays are C-ordered with equally long rows.
    """
    signature = types.void(best, tags, types.intp, a, types.intp, b, types.intp, types.int64)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def array(position: int) -> Any:
            return context.make_array(signature.args[position])(context, builder, args[position])

        best_array, a_array, b_array = array(0), array(3), array(5)
        _, _, best_index, _, a_index, _, b_index, tag_value = args
        lane_count = builder.extract_value(best_array.shape, 1)
        integer = lane_count.type
        with cgutils.for_range_slice(builder, integer(0), lane_count, integer(WIDTH)) as (lane, _count):

            def pointer(table: Any, index: Any, kind: Any) -> Any:
                """The address of a row's next WIDTH lanes."""
                offset = builder.add(builder.mul(index, lane_count), lane)
                return builder.bitcast(builder.gep(table.data, [offset]), kind.as_pointer())

            def load(address: Any) -> Any:
                return builder.load(address, align=8)

            best_pointer = pointer(best_array, best_index, _FLOATS)
            old = load(best_pointer)
            a_costs = load(pointer(a_array, a_index, _FLOATS))
            b_costs = load(pointer(b_array, b_index, _FLOATS))
            new = builder.fadd(a_costs, b_costs)
            is_better = builder.fcmp_ordered("<", new, old)
            builder.store(builder.select(is_better, new, old), best_pointer, align=8)
            tags_pointer = pointer(array(1), best_index, _INTEGERS)
            tag_in_every_lane = ir.Constant(_INTEGERS, ir.Undefined)
            for index in range(WIDTH):
                tag_in_every_lane = builder.insert_element(tag_in_every_lane, tag_value, ir.IntType(32)(index))
            new_tags = builder.select(is_better, tag_in_every_lane, load(tags_pointer))
            builder.store(new_tags, tags_pointer, align=8)
        return context.get_dummy_value()

    return signature, generate


def _prefetch(_: Any, table: Any, row: Any) -> Any:
    """Ask the processor to start fetching a row of a C-ordered array."""
    signature = types.void(table, types.intp)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, args[0])
        offset = builder.mul(args[1], builder.extract_value(array.shape, 1))
        address = builder.bitcast(builder.gep(array.data, [offset]), cgutils.voidptr_t)
        parameters = [cgutils.voidptr_t] + [cgutils.int32_t] * 3
        kind = ir.FunctionType(ir.VoidType(), parameters)
        for_reading, into_every_cache, as_data = map(cgutils.int32_t, (0, 3, 1))
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        builder.call(function, [address, for_reading, into_every_cache, as_data])
        return context.get_dummy_value()

    return signature, generate


# Callers leave out the first argument, which is Numba's typing context.
relax: Any = intrinsic(_relax)
prefetch: Any = intrinsic(_prefetch)
