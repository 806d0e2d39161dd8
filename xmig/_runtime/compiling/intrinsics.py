"""Instructions that Numba lacks: the bits of a float, and counters that threads share."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray


def _bits_of(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.int64))

    return types.int64(types.float64), generate


def _float_of(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.float64))

    return types.float64(types.int64), generate


def _start_of(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.make_array(signature.args[0])(context, builder, arguments[0]).data


def _peek(typing_context: Any, counter: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_start_of(context, builder, signature, arguments), "seq_cst", 8)

    return types.int64(counter), generate


def _changing(operation: str) -> Any:
    def change(typing_context: Any, counter: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            start = _start_of(context, builder, signature, arguments)
            return builder.atomic_rmw(operation, start, arguments[1], "seq_cst")

        return types.int64(counter, types.int64), generate

    change.__name__ = change.__qualname__ = f"atomic_{operation}"
    return intrinsic(change)


unsigned = cast(Callable[[int], int], np.uintp)
bits_of = cast(Callable[[float], int], intrinsic(_bits_of))
float_of = cast(Callable[[int], float], intrinsic(_float_of))

# Each acts at once on the first entry of an int64 array, and returns what that held.
peek = cast(Callable[[NDArray[Any]], int], intrinsic(_peek))
count_up = cast(Callable[[NDArray[Any], int], int], _changing("add"))
swap = cast(Callable[[NDArray[Any], int], int], _changing("xchg"))
