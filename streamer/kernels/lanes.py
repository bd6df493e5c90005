"""Eight float32 values that move through a kernel as one, here always eight channels.

LLVM gives up vectorising loops with as many streams as an FFT butterfly or a block of channel pairs
has, so the kernels say it outright. The type is LLVM's portable ``<8 x float>``: one AVX register,
or two of SSE or NEON. ``+``, ``-``, ``*`` and ``/`` work on it inside kernels.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
Lanes: TypeAlias = Any

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
LanesType = type("LanesType", (types.Type,), {"__module__": __name__})
_lanes = LanesType("Lanes")
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(data, [args[1]])


def _is_flat_float32(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _broadcast(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _load(_typing: Any, array: Any, at: Any) -> Any:
    """The eight values from flat position ``at`` of a C-ordered array. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=4)

    return (_lanes(array, types.intp), emit) if _is_flat_float32(array) else None


def _store(_typing: Any, array: Any, at: Any, value: Any) -> Any:
    """Write eight values from flat position ``at``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        builder.store(args[2], builder.bitcast(address, _VECTOR.as_pointer()), align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _lanes), emit) if _is_flat_float32(array) else None


def _spread(_typing: Any, array: Any, at: Any) -> Any:
    """The one value at flat position ``at``, in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _broadcast(builder, builder.load(_address(context, builder, signature, args)))

    return (_lanes(array, types.intp), emit) if _is_flat_float32(array) else None


def _constant(_typing: Any, value: Any) -> Any:
    """A number in every lane."""
    return _lanes(types.float32), lambda _c, builder, _s, args: _broadcast(builder, args[0])


def _gather(_typing: Any, a: Any, b: Any, c: Any, d: Any, e: Any, f: Any, g: Any, h: Any) -> Any:
    """Eight numbers, one in each lane."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        vector = _VECTOR(ir.Undefined)
        for lane, value in enumerate(args):
            vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
        return vector

    return _lanes(*[types.float32] * WIDTH), emit


def _root(_typing: Any, value: Any) -> Any:
    """The square root of each lane."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        shape = ir.FunctionType(_VECTOR, [_VECTOR])
        sqrt = cgutils.get_or_insert_function(builder.module, shape, f"llvm.sqrt.v{WIDTH}f32")
        return builder.call(sqrt, args)

    return _lanes(_lanes), emit


def _larger(_typing: Any, a: Any, b: Any) -> Any:
    """The larger of two values in each lane."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return _lanes(_lanes, _lanes), emit


load = intrinsic(_load)
store = intrinsic(_store)
spread = intrinsic(_spread)
constant = intrinsic(_constant)
gather = intrinsic(_gather)
root = intrinsic(_root)
larger = intrinsic(_larger)


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    """Emit the instruction in place: an overload would be a call, and slow to compile."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args, flags=("contract",))

    type_callable(symbol)(lambda _typing: lambda a, b: _lanes if a == b == _lanes else None)
    lower_builtin(symbol, LanesType, LanesType)(emit)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
