"""The loops over a row, written as vector instructions.

LLVM's own versions begin by testing whether their arrays overlap and end in a long scalar tail,
which together cost as much as a row of hundreds of cells. Nor can they ask for the next slab while
they work on this one, without which the memory stands idle for half of each pass.

Each loop multiplies some *runs*, cell by cell. A run is an array, and where in it the row starts.
The loop's *reach* is the row's width, and how far on to prefetch the first run. A sweep both sums
and adds each slab, so those two loops each ask for half of the next.

A reach may have a third entry, its form, to take the same row of a whole band of slabs at once. A
run that differs between the slabs then has a third entry too, the step from one to the next. What
they share is read and written once for all, which halves the traffic between the caches.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from xmig._engine.sweep.layout import BAND, LINE

Run = tuple[NDArray[Any], int] | tuple[NDArray[Any], int, int]
Reach = tuple[int, int] | tuple[int, int, int]

# The forms: one slab, a band, and a band whose first run holds float32 and is counted in those.
SINGLE, BANDED, NARROW = range(3)

# A row is taken so many cells at a time, while that many are left.
_LANES = {SINGLE: (2 * LINE, 4, 1), BANDED: (LINE, 1), NARROW: (LINE, 1)}
_FUSED = ("contract",)
_DOUBLE, _INT = ir.DoubleType(), ir.IntType(32)


class _Place(NamedTuple):
    data: Any
    at: Any
    step: Any = None


class _Loop:
    """Writes a loop in one form. Values come as lists, with an entry for each slab."""

    def __init__(self, builder: Any, form: int, reach: list[Any], runs: list[_Place]) -> None:
        self.builder, self.form, (self.width, self.ahead), self.runs = builder, form, reach, runs
        self.slabs = range(1 if form == SINGLE else BAND)
        if form == NARROW:
            data = builder.bitcast(runs[0].data, ir.FloatType().as_pointer())
            self.runs = [runs[0]._replace(data=data), *runs[1:]]

    def sums(self, body: Callable[[list[Any]], list[Any]], count: int, whole: bool) -> list[Any]:
        """Loop, and add up each of the ``count`` vectors that ``body(products)`` returns.

        Prefetch the ``whole`` of what lies ahead, or else half of it.
        """
        builder, index, done = self.builder, self.width.type, self.width.type(0)
        widths = _LANES[self.form]
        sums = [ir.VectorType(_DOUBLE, widths[0])(None)] * count
        for self.lanes in widths:
            held = [cgutils.alloca_once_value(builder, self._folded(own)) for own in sums]
            last = builder.and_(self.width, index(-self.lanes))
            with cgutils.for_range_slice(builder, done, last, index(self.lanes)) as (self.n, _):
                if self.lanes == widths[0]:
                    self._prefetch(whole)
                self.first, *others = map(self.load, self.runs)
                products = self.first
                for other in others:
                    products = self._times(products, other)
                for place, part in zip(held, body(products), strict=True):
                    builder.store(self._plus(builder.load(place), part), place)
                back = builder.block
            _keep_rolled(back.terminator)
            sums, done = [builder.load(place) for place in held], last
        return [builder.extract_element(own, _INT(0)) for own in sums]

    def load(self, run: _Place) -> list[Any]:
        def one(slab: int) -> Any:
            cells = self.builder.load(self._cells(run, slab), align=4)
            is_narrow = cells.type.element == ir.FloatType()
            wide = ir.VectorType(_DOUBLE, self.lanes)
            return self.builder.fpext(cells, wide) if is_narrow else cells

        return [one(0)] * len(self.slabs) if run.step is None else list(map(one, self.slabs))

    def store(self, run: _Place, values: list[Any]) -> None:
        for slab, own in enumerate(values):
            self.builder.store(own, self._cells(run, slab), align=8)

    def add_to(self, run: _Place, values: list[Any]) -> None:
        sums = self.load(run)
        if run.step is None:
            self.store(run, [self.added([sums[0], *values])])
        else:
            self.store(run, list(map(self._plus, sums, values)))

    def scalars(self, given: Any) -> list[Any]:
        """Return a number for each slab, from a number or from the start of a run."""
        if isinstance(given, _Place):
            return [self.builder.load(self._start(given, slab)) for slab in self.slabs]
        return [given] * len(self.slabs)

    def add_scalars(self, run: _Place, values: list[Any]) -> None:
        for slab, own in enumerate(values):
            place = self._start(run, slab)
            self.builder.store(self._plus(self.builder.load(place), own), place)

    def repeated(self, scalar: Any) -> Any:
        scalar = _DOUBLE(scalar) if isinstance(scalar, float) else scalar
        one = self.builder.insert_element(ir.VectorType(scalar.type, 1)(None), scalar, _INT(0))
        return self._pick(one, [0] * self.lanes)

    def scaled(self, scalars: list[Any], values: list[Any]) -> list[Any]:
        return self._times(values, list(map(self.repeated, scalars)))

    def added(self, values: list[Any]) -> Any:
        return values[0] if len(values) == 1 else self._plus(self.added(values[:-1]), values[-1])

    def _plus(self, one: Any, other: Any) -> Any:
        return self.builder.fadd(one, other, flags=_FUSED)

    def _times(self, ones: list[Any], others: list[Any]) -> list[Any]:
        return [self.builder.fmul(*pair, flags=_FUSED) for pair in zip(ones, others, strict=True)]

    def _start(self, run: _Place, slab: int) -> Any:
        builder = self.builder
        at = builder.add(run.at, builder.mul(run.step, run.step.type(slab))) if slab else run.at
        return builder.gep(run.data, [at])

    def _cells(self, run: _Place, slab: int) -> Any:
        pointer = ir.VectorType(run.data.type.pointee, self.lanes).as_pointer()
        return self.builder.bitcast(self.builder.gep(self._start(run, slab), [self.n]), pointer)

    def _pick(self, values: Any, lanes: Any) -> Any:
        mask = ir.VectorType(_INT, len(lanes))(list(lanes))
        return self.builder.shuffle_vector(values, values, mask)

    def _folded(self, sums: Any) -> Any:
        while (half := sums.type.count // 2) >= self.lanes:
            sums = self.builder.fadd(*(self._pick(sums, range(at, at + half)) for at in (0, half)))
        return sums

    def _prefetch(self, whole: bool) -> None:
        """Ask for data to be read into the second-level cache. No address can fault."""
        builder = self.builder
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        lines = [(0, 0), (0, LINE)] if self.form == SINGLE else [(slab, 0) for slab in self.slabs]
        for slab, further in lines[: len(lines) // (1 if whole else 2)]:
            at = builder.add(builder.add(self.n, self.ahead), self.n.type(further))
            place = builder.gep(self._start(self.runs[0], slab), [at])
            place = builder.bitcast(place, cgutils.voidptr_t)
            builder.call(call, [place, _INT(0), _INT(2), _INT(1)])


def _keep_rolled(branch: Any) -> None:
    """Tell LLVM not to unroll the loop that a branch closes, which only slows compiling."""
    module = branch.module
    hint = module.add_metadata(["llvm.loop.unroll.disable"])
    loop = module.add_metadata([hint, str(len(module.metadata))])
    loop.operands = (loop, hint)  # A loop's node must begin with itself.
    branch.set_metadata("llvm.loop", loop)


def _typed(write: Callable[..., Any], reach: Any, *kinds: Any) -> Any:
    """Return the signature and the code of a loop, with a branch for each form that it may take."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def placed(kind: Any, given: Any) -> Any:
            if not isinstance(kind, types.BaseTuple):
                return given
            array, *at = cgutils.unpack_tuple(builder, given)
            return _Place(context.make_array(kind[0])(context, builder, array).data, *at)

        width, ahead, *form = cgutils.unpack_tuple(builder, arguments[0])
        runs = list(map(placed, kinds[0], cgutils.unpack_tuple(builder, arguments[1])))
        more = list(map(placed, kinds[1:], arguments[2:]))
        found = cgutils.alloca_once_value(builder, _DOUBLE(0))
        for own in _LANES if form else [SINGLE]:
            chosen = builder.icmp_signed("==", form[0], width.type(own)) if form else None
            with builder.if_then(chosen or cgutils.true_bit):
                builder.store(write(_Loop(builder, own, [width, ahead], runs), *more), found)
        return builder.load(found)

    return types.float64(types.UniTuple(types.intp, len(reach)), *kinds), generate


def _sum_products(context: Any, reach: Any, runs: Any, scalar: Any, to: Any) -> Any:
    """Add the sum of the products, times a scalar, to the start of a run."""

    def write(loop: _Loop, scalar: Any, to: _Place) -> Any:
        sums = loop.sums(lambda products: products, len(loop.slabs), whole=False)
        loop.add_scalars(to, list(map(loop.builder.fmul, loop.scalars(scalar), sums)))
        return _DOUBLE(0)

    return _typed(write, reach, runs, scalar, to)


def _add_products(context: Any, reach: Any, runs: Any, scalar: Any, to: Any) -> Any:
    """Add the products, times a scalar, to a run."""

    def write(loop: _Loop, scalar: Any, to: _Place) -> Any:
        scalars = loop.scalars(scalar)

        def body(products: list[Any]) -> list[Any]:
            loop.add_to(to, loop.scaled(scalars, products))
            return []

        loop.sums(body, 0, whole=False)
        return _DOUBLE(0)

    return _typed(write, reach, runs, scalar, to)


def _set_products(context: Any, reach: Any, runs: Any, scalar: Any, to: Any) -> Any:
    """Write the products, times a scalar, to a run, which may be the first.

    Returns the number of cells that are negative in the first run, or not finite as written.
    """

    def write(loop: _Loop, scalar: Any, to: _Place) -> Any:
        builder, scalars = loop.builder, loop.scalars(scalar)

        def fault(source: Any, value: Any) -> Any:
            zero, one = map(loop.repeated, (0.0, 1.0))
            finite = builder.fcmp_ordered("<", value, loop.repeated(math.inf))
            sound = builder.and_(finite, builder.fcmp_ordered(">=", source, zero))
            return builder.select(sound, zero, one)

        def body(products: list[Any]) -> list[Any]:
            loop.store(to, values := loop.scaled(scalars, products))
            return [loop.added(list(map(fault, loop.first, values)))]

        return loop.sums(body, 1, whole=True)[0]

    return _typed(write, reach, runs, scalar, to)


def _add_moves(
    context: Any, reach: Any, runs: Any, scalar: Any, to: Any, ends: Any, home: Any, leaving: Any
) -> Any:
    """Add the products, times a scalar, to a run, bar those whose ``ends`` are ``home``.

    Their sum is added to the start of ``leaving``. Returns the sum with those that were left out.
    """

    def write(
        loop: _Loop, scalar: Any, to: _Place, ends: _Place, home: _Place, leaving: _Place
    ) -> Any:
        builder, scalars, homes = loop.builder, loop.scalars(scalar), loop.scalars(home)

        def moving(value: Any, end: Any, home: Any) -> Any:
            stay = builder.icmp_signed("==", end, loop.repeated(home))
            return builder.select(stay, loop.repeated(0.0), value)

        def body(products: list[Any]) -> list[Any]:
            values = loop.scaled(scalars, products)
            loop.add_to(to, moves := list(map(moving, values, loop.load(ends), homes)))
            return [*moves, loop.added(values)]

        *moves, people = loop.sums(body, len(loop.slabs) + 1, whole=True)
        loop.add_scalars(leaving, moves)
        return people

    return _typed(write, reach, runs, scalar, to, ends, home, leaving)


_Products = Callable[[Reach, tuple[Run, ...], float | Run, Run], float]
sum_products = cast(_Products, intrinsic(_sum_products))
add_products = cast(_Products, intrinsic(_add_products))
set_products = cast(_Products, intrinsic(_set_products))
add_moves = cast(
    Callable[[Reach, tuple[Run, ...], float | Run, Run, Run, Run, Run], float],
    intrinsic(_add_moves),
)
