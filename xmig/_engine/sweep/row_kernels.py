"""The loops over a row, written as vector instructions.

LLVM's own versions begin by testing whether their arrays overlap and end in a long scalar tail,
which together cost as much as a row of hundreds of cells. Nor can they ask for the next slab while
they work on this one, without which the memory stands idle for half of each pass.

Each loop multiplies some *runs*, cell by cell. A run is an array, and where in it the row starts.
Meanwhile it prefetches the first run, ``ahead`` cells further on. A sweep both sums and adds each
slab, so those two loops each ask for every other cache line.
"""

import math
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from xmig._engine.sweep.layout import LINE

Run = tuple[NDArray[Any], int]

_LANES = (2 * LINE, 4, 1)  # A row is taken so many cells at a time, while that many are left.
_FUSED = ("contract",)
_DOUBLE, _INT = ir.DoubleType(), ir.IntType(32)


class _Loop:
    """Writes a loop. Its arguments are the width, ahead, the runs, and any more runs or scalars."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def start_of(kind: Any, given: Any) -> Any:
            if not isinstance(kind, types.BaseTuple):
                return given
            array, at = cgutils.unpack_tuple(builder, given)
            return builder.gep(context.make_array(kind[0])(context, builder, array).data, [at])

        self.context, self.builder = context, builder
        self.width, self.ahead, runs, *more = arguments
        self.starts = list(map(start_of, signature.args[2], cgutils.unpack_tuple(builder, runs)))
        self.more = list(map(start_of, signature.args[3:], more))

    def sums(self, body: Callable[[Any], list[Any]], count: int, lines: int) -> list[Any]:
        """Loop, and add up each of the ``count`` vectors that ``body(product)`` returns."""
        builder, index, done = self.builder, self.width.type, self.width.type(0)
        sums = [ir.VectorType(_DOUBLE, _LANES[0])(None)] * count
        for self.lanes in _LANES:
            held = [cgutils.alloca_once_value(builder, self._folded(own)) for own in sums]
            last = builder.and_(self.width, index(-self.lanes))
            with cgutils.for_range_slice(builder, done, last, index(self.lanes)) as (self.n, _):
                for line in range(lines if self.lanes == _LANES[0] else 0):
                    self._prefetch(builder.add(self.ahead, index(line * LINE)))
                self.first, *others = map(self.load, self.starts)
                product = self.first
                for other in others:
                    product = builder.fmul(product, other, flags=_FUSED)
                for place, part in zip(held, body(product), strict=True):
                    builder.store(builder.fadd(builder.load(place), part, flags=_FUSED), place)
            sums, done = [builder.load(place) for place in held], last
        return [builder.extract_element(own, _INT(0)) for own in sums]

    def load(self, start: Any, kind: Any = _DOUBLE) -> Any:
        return self.builder.load(self._place(start, kind), align=4)

    def store(self, start: Any, values: Any) -> None:
        self.builder.store(values, self._place(start, _DOUBLE), align=8)

    def add_to(self, start: Any, values: Any) -> None:
        self.store(start, self.builder.fadd(self.load(start), values, flags=_FUSED))

    def repeated(self, scalar: Any) -> Any:
        scalar = _DOUBLE(scalar) if isinstance(scalar, float) else scalar
        one = self.builder.insert_element(ir.VectorType(scalar.type, 1)(None), scalar, _INT(0))
        return self._pick(one, [0] * self.lanes)

    def times(self, scalar: Any, values: Any) -> Any:
        return self.builder.fmul(values, self.repeated(scalar), flags=_FUSED)

    def _place(self, start: Any, kind: Any) -> Any:
        pointer = ir.VectorType(kind, self.lanes).as_pointer()
        return self.builder.bitcast(self.builder.gep(start, [self.n]), pointer)

    def _pick(self, values: Any, lanes: Any) -> Any:
        mask = ir.VectorType(_INT, len(lanes))(list(lanes))
        return self.builder.shuffle_vector(values, values, mask)

    def _folded(self, sums: Any) -> Any:
        while (half := sums.type.count // 2) >= self.lanes:
            sums = self.builder.fadd(*(self._pick(sums, range(at, at + half)) for at in (0, half)))
        return sums

    def _prefetch(self, ahead: Any) -> None:
        """Ask for data to be read into the second-level cache. No address can fault."""
        builder = self.builder
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        place = builder.gep(self.starts[0], [builder.add(self.n, ahead)])
        builder.call(call, [builder.bitcast(place, cgutils.voidptr_t), _INT(0), _INT(2), _INT(1)])


def _sum_products(context: Any, width: Any, ahead: Any, runs: Any) -> Any:
    """Return the sum of the products."""

    def generate(*given: Any) -> Any:
        return _Loop(*given).sums(lambda product: [product], count=1, lines=1)[0]

    return types.float64(types.intp, types.intp, runs), generate


def _add_products(context: Any, width: Any, ahead: Any, runs: Any, scalar: Any, to: Any) -> Any:
    """Add the products, times a scalar, to a run."""

    def generate(*given: Any) -> Any:
        loop = _Loop(*given)
        scalar, to = loop.more

        def body(product: Any) -> list[Any]:
            loop.add_to(to, loop.times(scalar, product))
            return []

        loop.sums(body, count=0, lines=1)
        return loop.context.get_dummy_value()

    return types.none(types.intp, types.intp, runs, types.float64, to), generate


def _set_products(context: Any, width: Any, ahead: Any, runs: Any, scalar: Any, to: Any) -> Any:
    """Write the products, times a scalar, to a run, which may be the first.

    Returns the number of cells that are negative in the first run, or not finite as written.
    """

    def generate(*given: Any) -> Any:
        loop = _Loop(*given)
        builder, (scalar, to) = loop.builder, loop.more

        def body(product: Any) -> list[Any]:
            values, (zero, one) = loop.times(scalar, product), map(loop.repeated, (0.0, 1.0))
            loop.store(to, values)
            finite = builder.fcmp_ordered("<", values, loop.repeated(math.inf))
            sound = builder.and_(finite, builder.fcmp_ordered(">=", loop.first, zero))
            return [builder.select(sound, zero, one)]

        return loop.sums(body, count=1, lines=2)[0]

    return types.float64(types.intp, types.intp, runs, types.float64, to), generate


def _add_moves(
    context: Any, width: Any, ahead: Any, runs: Any, scalar: Any, to: Any, ends: Any, home: Any
) -> Any:
    """Add the products, times a scalar, to a run, bar those whose ``ends`` are ``home``.

    Returns the sum of what was added, and the sum with those that were left out.
    """
    pair = types.UniTuple(types.float64, 2)

    def generate(*given: Any) -> Any:
        loop = _Loop(*given)
        builder, (scalar, to, ends, home) = loop.builder, loop.more

        def body(product: Any) -> list[Any]:
            values = loop.times(scalar, product)
            stay = builder.icmp_signed("==", loop.load(ends, _INT), loop.repeated(home))
            moves = builder.select(stay, loop.repeated(0.0), values)
            loop.add_to(to, moves)
            return [moves, values]

        return loop.context.make_tuple(builder, pair, loop.sums(body, count=2, lines=2))

    return pair(types.intp, types.intp, runs, types.float64, to, ends, types.int32), generate


_Runs = tuple[Run, ...]
sum_products = cast(Callable[[int, int, _Runs], float], intrinsic(_sum_products))
add_products = cast(Callable[[int, int, _Runs, float, Run], None], intrinsic(_add_products))
set_products = cast(Callable[[int, int, _Runs, float, Run], float], intrinsic(_set_products))
add_moves = cast(
    Callable[[int, int, _Runs, float, Run, Run, int], tuple[float, float]], intrinsic(_add_moves)
)
