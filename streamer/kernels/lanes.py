"""Eight numbers that move through a kernel as one, here always eight channels.

LLVM gives up vectorising loops with as many streams as an FFT butterfly or a block of channel pairs
has, so the kernels say it outright, in LLVM's portable vectors. ``+``, ``-``, ``*``, ``/`` and
``abs`` work on lanes inside kernels, and a plain number goes into every lane. *Wide* lanes hold
sixteen float32, such as eight real parts and then eight imaginary ones.

Positions are flat ones in C-ordered arrays, and bounds are not checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

Lanes: TypeAlias = Any

ROWS = 2 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 1
"""How many rows of eight float32 fit in a register. Either number is right on any processor."""


def blocks_of(channels: int) -> int:
    return -(-channels // 8)


def aligned_zeros(*shape: int, dtype: DTypeLike = np.float32) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no load of lanes straddles two."""
    size = math.prod(shape)
    memory = np.zeros(size + 16, dtype)
    start = -memory.ctypes.data % 64 // memory.itemsize
    return memory[start : start + size].reshape(shape)


class _Type(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({count} x {dtype})")


@register_model(_Type)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Type) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


_SINGLE, _DOUBLE, _WIDE = _Type(types.float32, 8), _Type(types.float64, 8), _Type(types.float32, 16)
_REGISTER = _Type(types.float32, 8 * ROWS)
_INTEGERS = ir.VectorType(ir.IntType(32), 8)


class _Code:
    """The instructions of one operation. ``args`` are its operands, and ``kind`` its result's."""

    def __init__(self, context: Any, builder: Any, signature: Any, args: Any) -> None:
        self.context, self.builder, self.args = context, builder, args
        self.kinds, self.kind = signature.args, signature.return_type

    def lanes(self, number: int, kind: Any = None) -> Any:
        """An operand as lanes of ``kind``, or else of the result's."""
        kind, value, given = kind or self.kind, self.args[number], self.kinds[number]
        if given == kind:
            return value
        if isinstance(given, _Type):
            convert = self.builder.fpext if kind == _DOUBLE else self.builder.fptrunc
            return convert(value, self.context.get_value_type(kind))
        return self.filled(self.context.cast(self.builder, value, given, kind.dtype), kind.count)

    def filled(self, value: Any, count: int) -> Any:
        empty = ir.VectorType(value.type, count)(ir.Undefined)
        return self.pick(self.builder.insert_element(empty, value, ir.IntType(32)(0)), [0] * count)

    def pick(self, vector: Any, lanes: Any, other: Any = None) -> Any:
        order = ir.VectorType(ir.IntType(32), len(lanes))(list(lanes))
        return self.builder.shuffle_vector(vector, other or vector, order)

    def address(self, number: int = 0, kind: Any = None) -> Any:
        """In the array that is operand ``number``, at the position that follows it."""
        array = self.context.make_array(self.kinds[number])
        data = array(self.context, self.builder, self.args[number]).data
        address = self.builder.gep(data, [self.args[number + 1]])
        pointer = kind and self.context.get_value_type(kind).as_pointer()
        return self.builder.bitcast(address, pointer) if kind else address

    def call(self, name: str, value: Any) -> Any:
        shape = ir.FunctionType(value.type, [value.type])
        name = f"llvm.{name}.v{self.kind.count}f{self.kind.dtype.bitwidth}"
        function = cgutils.get_or_insert_function(self.builder.module, shape, name)
        return self.builder.call(function, [value])

    def apply(self, instruction: str, a: Any, b: Any) -> Any:
        b = a.type([b] * a.type.count) if isinstance(b, float) else b
        return getattr(self.builder, instruction)(a, b, flags=("contract",))


def _emits(emit: Callable[[_Code], Any]) -> Any:
    return lambda *parts: emit(_Code(*parts))


def _of(array: Any, count: int = 8) -> _Type:
    assert array.layout == "C", "lanes are read from C-ordered arrays"
    return _Type(array.dtype, count)


def _read(code: _Code) -> Any:
    return code.builder.load(code.address(0, code.kind), align=4)


def _load(_typing: Any, array: Any, at: Any) -> Any:
    """The eight values from ``at`` on."""
    return _of(array)(array, types.intp), _emits(_read)


def _load_wide(_typing: Any, array: Any, at: Any) -> Any:
    """The sixteen values from ``at`` on."""
    return _of(array, 16)(array, types.intp), _emits(_read)


def _store(_typing: Any, array: Any, at: Any, value: Any) -> Any:
    """Write lanes from ``at`` on, in the array's own precision."""
    kind = _of(array, value.count)

    def emit(code: _Code) -> None:
        code.builder.store(code.lanes(2, kind), code.address(0, kind), align=4)

    return types.none(array, types.intp, value), _emits(emit)


def _item(_typing: Any, array: Any, at: Any) -> Any:
    """The one value at ``at``."""
    emit = _emits(lambda code: code.builder.load(code.address()))
    return _of(array).dtype(array, types.intp), emit


def _load_rows(_typing: Any, array: Any, at: Any) -> Any:
    """The ``ROWS`` rows of eight float32 from ``at`` on."""
    return _REGISTER(array, types.intp), _emits(_read)


def _load_pair(_typing: Any, array: Any, at: Any, lane: Any) -> Any:
    """Of each of those rows, the two values from the constant ``lane`` on, four times over."""

    def emit(code: _Code) -> Any:
        builder, first = code.builder, lane.literal_value
        if ROWS > 1:
            return code.pick(_read(code), [first + (n & 9) for n in range(16)])
        pair = builder.gep(code.address(0, types.float64), [ir.IntType(32)(first // 2)])
        both = code.filled(builder.load(pair, align=4), 4)
        return builder.bitcast(both, code.context.get_value_type(_SINGLE))

    return _REGISTER(array, types.intp, lane), _emits(emit)


def _swapped(_typing: Any, value: Any) -> Any:
    """With the two lanes of each pair exchanged."""
    order = [n ^ 1 for n in range(value.count)]
    return value(value), _emits(lambda code: code.pick(code.args[0], order))


def _sum_rows(_typing: Any, value: Any) -> Any:
    def emit(code: _Code) -> Any:
        low, *high = (code.pick(code.args[0], range(8 * n, 8 * n + 8)) for n in range(ROWS))
        return code.apply("fadd", low, *high) if high else low

    return _SINGLE(_REGISTER), _emits(emit)


def _gather(_typing: Any, array: Any, at: Any, offsets: Any, first: Any) -> Any:
    """The values at ``at`` plus each of the eight ``offsets`` from number ``first`` on."""

    def emit(code: _Code) -> Any:
        builder, start, places = code.builder, code.address(), code.address(2)
        vector = code.context.get_value_type(code.kind)(ir.Undefined)
        for lane in map(ir.IntType(32), range(8)):
            offset = builder.load(builder.gep(places, [lane]))
            value = builder.load(builder.gep(start, [offset]))
            vector = builder.insert_element(vector, value, lane)
        return vector

    return _of(array)(array, types.intp, offsets, types.intp), _emits(emit)


def _conversion(kind: _Type) -> Any:
    def convert(_typing: Any, value: Any) -> Any:
        return kind(types.unliteral(value)), _emits(lambda code: code.lanes(0))

    return intrinsic(convert)


def _real(_typing: Any, value: Any) -> Any:
    """The first half of wide lanes."""
    return _SINGLE(_WIDE), _emits(lambda code: code.pick(code.args[0], range(8)))


def _imaginary(_typing: Any, value: Any) -> Any:
    """Their second half."""
    return _SINGLE(_WIDE), _emits(lambda code: code.pick(code.args[0], range(8, 16)))


def _turned(_typing: Any, value: Any, cos: Any, sin: Any) -> Any:
    """Wide lanes times the complex number ``cos + i sin``."""

    def emit(code: _Code) -> Any:
        along = code.apply("fmul", code.args[0], code.lanes(1))
        return code.apply("fadd", along, code.apply("fmul", _by_i(code), code.lanes(2)))

    return _WIDE(_WIDE, types.float32, types.float32), _emits(emit)


def _times_i(_typing: Any, value: Any) -> Any:
    return _WIDE(_WIDE), _emits(_by_i)


def _by_i(code: _Code) -> Any:
    re, im = code.pick(code.args[0], range(8)), code.pick(code.args[0], range(8, 16))
    return code.pick(code.builder.fneg(im), range(16), re)


def _root(_typing: Any, value: Any) -> Any:
    """The square root of each lane."""
    return value(value), _emits(lambda code: code.call("sqrt", code.args[0]))


def _log(_typing: Any, value: Any) -> Any:
    """The natural logarithm of each lane, which must be a normal positive float32."""

    def emit(code: _Code) -> Any:
        builder, apply, floats = code.builder, code.apply, code.args[0].type
        bits, shift = builder.bitcast(code.args[0], _INTEGERS), _INTEGERS([23] * 8)
        # Take out the power of two that leaves m within a factor of sqrt(2) of 1.
        power = builder.ashr(builder.sub(bits, _INTEGERS([0x3F3504F3] * 8)), shift)
        m = builder.bitcast(builder.sub(bits, builder.shl(power, shift)), floats)
        # log m = 2 artanh s, and five terms of that series are exact to rounding.
        s = apply("fdiv", apply("fsub", m, 1.0), apply("fadd", m, 1.0))
        square, series = apply("fmul", s, s), floats([2 / 9] * 8)
        for odd in (7, 5, 3, 1):
            series = apply("fadd", apply("fmul", series, square), 2 / odd)
        whole = apply("fmul", builder.sitofp(power, floats), math.log(2))
        return apply("fadd", whole, apply("fmul", s, series))

    return _SINGLE(_SINGLE), _emits(emit)


def _if_less(_typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, ``then`` if ``a < b`` and else, or if either is NaN, ``otherwise``."""

    def emit(code: _Code) -> Any:
        is_less = code.builder.fcmp_ordered("<", code.lanes(0), code.lanes(1))
        return code.builder.select(is_less, code.lanes(2), code.lanes(3))

    return a(a, *map(types.unliteral, (b, then, otherwise))), _emits(emit)


def _extreme(comparison: str) -> Any:
    def emit(code: _Code) -> Any:
        a, b = code.lanes(0), code.lanes(1)
        return code.builder.select(code.builder.fcmp_ordered(comparison, a, b), a, b)

    return intrinsic(lambda _typing, a, b: (a(a, types.unliteral(b)), _emits(emit)))


load, load_wide, store = intrinsic(_load), intrinsic(_load_wide), intrinsic(_store)
load_pair, swapped = intrinsic(prefer_literal=True)(_load_pair), intrinsic(_swapped)
load_rows, sum_rows, register = intrinsic(_load_rows), intrinsic(_sum_rows), _conversion(_REGISTER)
item, gather = intrinsic(_item), intrinsic(_gather)
single, double, wide = _conversion(_SINGLE), _conversion(_DOUBLE), _conversion(_WIDE)
real, imaginary = intrinsic(_real), intrinsic(_imaginary)
turned, times_i = intrinsic(_turned), intrinsic(_times_i)
root, log = intrinsic(_root), intrinsic(_log)
if_less, larger, smaller = intrinsic(_if_less), _extreme(">"), _extreme("<")


def _define(instruction: str, *symbols: Callable[[Any, Any], Any]) -> None:
    """Emit the instruction in place: an overload would be a call, and slow to compile."""

    def result(a: Any, b: Any) -> Any:
        kind, other = (a, b) if isinstance(a, _Type) else (b, a)
        fits = isinstance(kind, _Type) and (other == kind or isinstance(other, types.Number))
        return kind if fits else None

    emit = _emits(lambda code: code.apply(instruction, code.lanes(0), code.lanes(1)))
    for symbol in symbols:
        type_callable(symbol)(lambda _typing: result)
        for operands in ((_Type, _Type), (_Type, types.Number), (types.Number, _Type)):
            lower_builtin(symbol, *operands)(emit)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul)
_define("fdiv", operator.truediv)
type_callable(abs)(lambda _typing: lambda a: a if isinstance(a, _Type) else None)
lower_builtin(abs, _Type)(_emits(lambda code: code.call("fabs", code.args[0])))
