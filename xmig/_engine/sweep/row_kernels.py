"""The loops over a row, written as vector instructions.

LLVM's own versions begin by testing whether their arrays overlap and end in a long scalar tail,
which together cost as much as a row of hundreds of cells. Nor can they ask for the next slab while
they work on this one, without which the memory stands idle for half of each pass.

Each loop multiplies some *runs*, cell by cell. A run is an array, and where in it the row starts.
Meanwhile it prefetches every other cache line of the first run, ``ahead`` cells further on.
"""

import math
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from xmig._engine.margin import Floats
from xmig._engine.sweep.layout import LINE

Run = tuple[Floats, int]

_LANES = (2 * LINE, 4, 1)  # A row is taken so many cells at a time, while that many are left.
_FUSED = ("contract",)
_DOUBLE, _INT = ir.DoubleType(), ir.IntType(32)


class _Loop:
    """Writes a loop, whose arguments are the width, ahead, the runs, a scalar and a target run."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def start_of(kind: Any, run: Any) -> Any:
            array, at = cgutils.unpack_tuple(builder, run)
            return builder.gep(context.make_array(kind[0])(context, builder, array).data, [at])

        self.builder, (self.width, self.ahead, runs, *rest) = builder, arguments
        self.starts = list(map(start_of, signature.args[2], cgutils.unpack_tuple(builder, runs)))
        if rest:
            self.scalar = builder.insert_element(ir.VectorType(_DOUBLE, 1)(None), rest[0], _INT(0))
            self.target = start_of(signature.args[4], rest[1])

    def sum(self, body: Callable[[Any, Any, Any], Any]) -> Any:
        """Loop, and add up what ``body(position, first run, product)`` returns."""
        builder, index, done = self.builder, self.width.type, self.width.type(0)
        sums = ir.VectorType(_DOUBLE, _LANES[0])(None)
        for lanes in _LANES:
            while (half := sums.type.count // 2) >= lanes:
                sums = builder.fadd(*(self.pick(sums, range(at, at + half)) for at in (0, half)))
            held = cgutils.alloca_once_value(builder, sums)
            last = builder.and_(self.width, index(-lanes))
            with cgutils.for_range_slice(builder, done, last, index(lanes)) as (n, _):
                if lanes == _LANES[0]:
                    self.prefetch(builder.gep(self.starts[0], [builder.add(n, self.ahead)]))
                first = product = self.load(self.starts[0], n, sums.type)
                for start in self.starts[1:]:
                    product = builder.fmul(product, self.load(start, n, sums.type), flags=_FUSED)
                part = body(n, first, product)
                builder.store(builder.fadd(builder.load(held), part, flags=_FUSED), held)
            sums, done = builder.load(held), last
        return builder.extract_element(sums, _INT(0))

    def load(self, start: Any, n: Any, kind: Any) -> Any:
        place = self.builder.bitcast(self.builder.gep(start, [n]), kind.as_pointer())
        return self.builder.load(place, align=8)

    def store(self, values: Any, n: Any) -> None:
        place = self.builder.bitcast(self.builder.gep(self.target, [n]), values.type.as_pointer())
        self.builder.store(values, place, align=8)

    def scaled(self, values: Any) -> Any:
        scalars = self.pick(self.scalar, [0] * values.type.count)
        return self.builder.fmul(values, scalars, flags=_FUSED)

    def pick(self, values: Any, lanes: Any) -> Any:
        mask = ir.VectorType(_INT, len(lanes))(list(lanes))
        return self.builder.shuffle_vector(values, values, mask)

    def prefetch(self, place: Any) -> None:
        """Ask for data to be read into the second-level cache. No address can fault."""
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        call = cgutils.get_or_insert_function(self.builder.module, kind, "llvm.prefetch.p0")
        address = self.builder.bitcast(place, cgutils.voidptr_t)
        self.builder.call(call, [address, _INT(0), _INT(2), _INT(1)])


def _sum_products(typing_context: Any, width: Any, ahead: Any, runs: Any) -> Any:
    def generate(*given: Any) -> Any:
        return _Loop(*given).sum(lambda n, first, product: product)

    return types.float64(types.intp, types.intp, runs), generate


def _add_products(context: Any, width: Any, ahead: Any, runs: Any, scalar: Any, to: Any) -> Any:
    def generate(*given: Any) -> Any:
        loop = _Loop(*given)

        def body(n: Any, first: Any, product: Any) -> Any:
            held = loop.load(loop.target, n, product.type)
            loop.store(loop.builder.fadd(held, loop.scaled(product), flags=_FUSED), n)
            return product.type(None)

        return loop.sum(body)

    return types.float64(types.intp, types.intp, runs, types.float64, to), generate


def _set_products(context: Any, width: Any, ahead: Any, runs: Any, scalar: Any, to: Any) -> Any:
    def generate(*given: Any) -> Any:
        loop = _Loop(*given)

        def body(n: Any, first: Any, product: Any) -> Any:
            builder, values = loop.builder, loop.scaled(product)
            loop.store(values, n)
            zero, one, infinity = (values.type([x] * values.type.count) for x in (0, 1, math.inf))
            sound = builder.and_(
                builder.fcmp_ordered(">=", first, zero), builder.fcmp_ordered("<", values, infinity)
            )
            return builder.select(sound, zero, one)

        return loop.sum(body)

    return types.float64(types.intp, types.intp, runs, types.float64, to), generate


_Writing = Callable[[int, int, tuple[Run, ...], float, Run], float]

# Returns the sum of the products.
sum_products = cast(Callable[[int, int, tuple[Run, ...]], float], intrinsic(_sum_products))
# Adds the products, times a scalar, to a run.
add_products = cast(_Writing, intrinsic(_add_products))
# Writes them to a run, which may be the first. Counts the faults: cells of the first run that are
# negative, and results that are not finite.
set_products = cast(_Writing, intrinsic(_set_products))
