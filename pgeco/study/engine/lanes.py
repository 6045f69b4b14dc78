"""The engine's two operations that Numba cannot express.

`relax` is written as LLVM vector code because the compiler cannot prove that two rows of one array do not overlap, and
would fall back to one lane at a time. LLVM splits the vectors to suit the processor.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

WIDTH = 8  # Rows are padded to a multiple of this many lanes.


def _relax(_: Any, best: Any, tags: Any, row: Any, a: Any, a_row: Any, b: Any, b_row: Any, tag: Any) -> Any:
    """In each lane where `a[a_row] + b[b_row] < best[row]`, keep that sum and set `tags[row]` to `tag`.

    All four arrays are C-ordered with equally long rows. `tags` may be None.
    """
    signature = types.void(best, tags, types.intp, a, types.intp, b, types.intp, types.int64)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def array(position: int) -> Any:
            return context.make_array(signature.args[position])(context, builder, args[position])

        lanes = builder.extract_value(array(0).shape, 1)
        with cgutils.for_range_slice(builder, lanes.type(0), lanes, lanes.type(WIDTH)) as (lane, _count):

            def vector(position: int, row: Any) -> Any:
                start = builder.gep(array(position).data, [builder.add(builder.mul(row, lanes), lane)])
                element = ir.IntType(64) if position == 1 else ir.DoubleType()
                return builder.bitcast(start, ir.VectorType(element, WIDTH).as_pointer())

            def load(pointer: Any) -> Any:
                return builder.load(pointer, align=8)

            kept = vector(0, args[2])
            old, new = load(kept), builder.fadd(load(vector(3, args[4])), load(vector(5, args[6])))
            better = builder.fcmp_ordered("<", new, old)
            builder.store(builder.select(better, new, old), kept, align=8)
            if not isinstance(tags, types.NoneType):
                marks = vector(1, args[2])
                spread = ir.Constant(ir.VectorType(ir.IntType(64), WIDTH), ir.Undefined)
                for index in range(WIDTH):
                    spread = builder.insert_element(spread, args[7], ir.IntType(32)(index))
                builder.store(builder.select(better, spread, load(marks)), marks, align=8)
        return context.get_dummy_value()

    return signature, generate


def _prefetch(_: Any, table: Any, row: Any) -> Any:
    """Ask the processor to start fetching a row of a C-ordered array."""
    signature = types.void(table, types.intp)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, args[0])
        offset = builder.mul(args[1], builder.extract_value(array.shape, 1))
        address = builder.bitcast(builder.gep(array.data, [offset]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        for_reading, into_every_cache, as_data = map(cgutils.int32_t, (0, 3, 1))
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        builder.call(function, [address, for_reading, into_every_cache, as_data])
        return context.get_dummy_value()

    return signature, generate


# Callers leave out the first argument, which is Numba's typing context.
relax: Any = intrinsic(_relax)
prefetch: Any = intrinsic(_prefetch)
