"""Vector instructions for one short row, which Numba by itself uses only in long loops.

Numba's cache does not watch this file: after a change to it, delete the caches.
"""

from collections.abc import Sized
from typing import Any

import numba

from wsnsim.core.arrays import Complexes
from wsnsim.core.compiling.kernels import faster_as


def _add_scaled(typing: Any, total: Any, weight: Any, rows: Any, row: Any, shape: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        cgutils = numba.core.cgutils
        table = context.make_array(rows)(context, builder, arguments[2])
        length = builder.extract_value(table.shape, 1)
        numbers = 1 if isinstance(shape, numba.types.Array) else len(shape)  # complex ones, in one instruction
        vector = cgutils.ir.VectorType(arguments[1].type, 2 * numbers)
        factor = vector(None)
        for lane in range(2 * numbers):
            factor = builder.insert_element(factor, arguments[1], cgutils.int32_t(lane))
        source = builder.gep(table.data, [builder.mul(arguments[3], length)])
        with cgutils.for_range(builder, length if numbers == 1 else length.type(1)) as loop:
            to, at = (
                builder.bitcast(builder.gep(each, [loop.index]), vector.as_pointer()) for each in (arguments[0], source)
            )
            term = builder.fmul(factor, builder.load(at, align=8), flags=["contract"])
            builder.store(builder.fadd(builder.load(to, align=8), term, flags=["contract"]), to, align=8)

    fits = rows.layout == "C" and rows.ndim == 2 and rows.dtype == numba.complex128
    return (numba.void(total, numba.float64, rows, numba.intp, shape), generate) if fits else None


@faster_as(_add_scaled)
def add_scaled(total: Any, weight: float, rows: Complexes, row: Any, shape: Sized) -> None:
    """In a kernel: total += weight × rows[row], where ``total`` is the ``scratch`` of these ``entries``."""
    for m in range(len(shape)):
        total[m] += complex(weight * rows[row, m].real, weight * rows[row, m].imag)
