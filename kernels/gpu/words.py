"""A GPU thread's pack: several lanes to a 32-bit word, and up to four words to a load.

The names and meanings are those of `lanes`. A count never passes its matrix's total, so words add as they are.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import cuda, types

if cuda.config.ENABLE_CUDASIM:  # the simulator has no intrinsics of its own, and never calls these
    from numba.extending import intrinsic
else:
    from numba.cuda.extending import intrinsic

_WORD, _LONG = ir.IntType(32), ir.IntType(64)
_GLOBAL_MEMORY = 1  # NVVM's address space
Words = list[ir.Value]


def _repeated(value: int, bits: int) -> ir.Constant:
    return _WORD(sum(value << shift for shift in range(0, 32, bits)))


def _words(builder: ir.IRBuilder, pack: ir.Value) -> Words:
    return [builder.extract_value(pack, index) for index in range(pack.type.count)]


def _pack(builder: ir.IRBuilder, words: Words) -> ir.Value:
    pack = ir.Constant(ir.ArrayType(_WORD, len(words)), ir.Undefined)
    for index, word in enumerate(words):
        pack = builder.insert_value(pack, word, index)
    return pack


def _apart(builder: ir.IRBuilder, words: Words, bits: int) -> Words:
    """Spreads the lanes out, so that each has a word of its own."""
    mask = _WORD(2**bits - 1)
    return [builder.and_(builder.lshr(word, _WORD(shift)), mask) for word in words for shift in range(0, 32, bits)]


def _joined(builder: ir.IRBuilder, words: Words) -> ir.Value:
    return words[0] if len(words) == 1 else builder.or_(words[0], _joined(builder, words[1:]))


def _together(builder: ir.IRBuilder, lanes: Words, bits: int) -> Words:
    shifted = [builder.shl(lane, _WORD(index * bits % 32)) for index, lane in enumerate(lanes)]
    return [_joined(builder, shifted[first : first + 32 // bits]) for first in range(0, len(lanes), 32 // bits)]


def _bytes_as_halves(builder: ir.IRBuilder, words: Words) -> Words:
    """Widens lanes of 8 bits to 16. The upper byte b of each pair moves up, as 256 b plus 255 times 256 b."""
    pairs = _apart(builder, words, 16)
    return [builder.add(pair, builder.mul(builder.and_(pair, _WORD(0xFF00)), _WORD(255))) for pair in pairs]


def _least(builder: ir.IRBuilder, one: ir.Value, other: ir.Value) -> ir.Value:
    return builder.select(builder.icmp_unsigned("<", one, other), one, other)


def _any_top_bit(builder: ir.IRBuilder, words: Words, bits: int) -> ir.Value:
    return builder.icmp_unsigned("!=", builder.and_(_joined(builder, words), _repeated(1 << bits - 1, bits)), _WORD(0))


def _address(builder: ir.IRBuilder, matrix: Any, row: ir.Value, lane: ir.Value, n_words: int) -> ir.Value:
    """Returns a pack's address in one instruction, where the compiler would multiply in 64 bits.

    That is safe because a row's number and its length both fit 32 bits.
    """
    first = builder.addrspacecast(builder.gep(matrix.data, [lane]), matrix.data.type.pointee.as_pointer(_GLOBAL_MEMORY))
    operands = row, builder.trunc(builder.extract_value(matrix.strides, 0), _WORD), builder.ptrtoint(first, _LONG)
    kind = ir.FunctionType(_LONG, [_WORD, _WORD, _LONG])
    address = builder.asm(kind, "mad.wide.u32 $0, $1, $2, $3;", "=l,r,r,l", operands, side_effect=False)
    return builder.inttoptr(address, ir.VectorType(_WORD, n_words).as_pointer(_GLOBAL_MEMORY))


def _load(builder: ir.IRBuilder, matrix: Any, row: ir.Value, lane: ir.Value, n_words: int) -> Words:
    loaded = builder.load(_address(builder, matrix, row, lane, n_words), align=min(4 * n_words, 16))
    return [builder.extract_element(loaded, _WORD(index)) for index in range(n_words)]


def _code(generate: Callable[..., ir.Value | None]) -> Callable[..., ir.Value]:
    """Wraps a code generator for numba. `generate` gets the builder, packs as lists of words, and opened arrays."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, arguments: list[ir.Value]) -> ir.Value:
        def opened(kind: types.Type, value: ir.Value) -> object:
            if isinstance(kind, types.UniTuple):
                return _words(builder, value)
            return context.make_array(kind)(context, builder, value) if hasattr(kind, "ndim") else value

        made = generate(builder, *map(opened, signature.args, arguments))
        return context.get_dummy_value() if made is None else _pack(builder, made) if isinstance(made, list) else made

    return lower


@intrinsic
def lower_by(typing: Any, pack: Any, amount: Any) -> Any:
    def generate(builder: ir.IRBuilder, words: Words, amount: ir.Value) -> Words:
        # The negative is added, because a carry raises the neighbouring lane, which is safe. A borrow would lower it.
        rise = builder.mul(builder.and_(builder.neg(amount), _WORD(0xFFFF)), _repeated(1, 16))
        return [builder.add(word, rise) for word in words]

    return pack(pack, types.uint32), _code(generate)


@intrinsic
def join_bits(typing: Any, one: Any, other: Any) -> Any:
    return one(one, other), _code(lambda builder, one, other: list(map(builder.or_, one, other)))


@intrinsic
def common_bits(typing: Any, one: Any, other: Any) -> Any:
    return one(one, other), _code(lambda builder, one, other: list(map(builder.and_, one, other)))


@intrinsic
def any_top_bit(typing: Any, pack: Any) -> Any:
    return types.boolean(pack), _code(lambda builder, words: _any_top_bit(builder, words, 16))


@intrinsic
def stride_rows(typing: Any, strides: Any, at: Any) -> Any:
    bits = strides.dtype.bitwidth

    def generate(builder: ir.IRBuilder, strides: Any, at: ir.Value) -> Words:
        return _apart(builder, _load(builder, strides, at, _LONG(0), 8 * bits // 32), bits)

    return types.UniTuple(types.uint32, 8)(strides, types.uint32), _code(generate)


def pack_operations(lanes: int, is_low: bool) -> dict[str, Any]:
    """Returns the replacements for the names of `lanes`, for packs of 4, 8 or 16 lanes."""

    def bits_of(pack: Any) -> int:
        return 32 * len(pack) // lanes

    @intrinsic
    def zero_pack(typing: Any, counts: Any) -> Any:
        n_words = lanes * counts.dtype.bitwidth // 32
        return types.UniTuple(types.uint32, n_words)(counts), _code(lambda *_: [_WORD(0)] * n_words)

    @intrinsic
    def add_row(typing: Any, pack: Any, counts: Any, row: Any, lane: Any) -> Any:
        bits = counts.dtype.bitwidth

        def generate(builder: ir.IRBuilder, words: Words, matrix: Any, row: ir.Value, lane: ir.Value) -> Words:
            loaded = _load(builder, matrix, row, lane, lanes * bits // 32)
            if bits < bits_of(pack):
                loaded = _apart(builder, loaded, bits) if bits_of(pack) == 32 else _bytes_as_halves(builder, loaded)
            return list(map(builder.add, words, loaded))

        return pack(pack, counts, types.uint32, types.int64), _code(generate)

    @intrinsic
    def store_row(typing: Any, pack: Any, counts: Any, row: Any, lane: Any) -> Any:
        def generate(builder: ir.IRBuilder, words: Words, matrix: Any, row: ir.Value, lane: ir.Value) -> None:
            vector = ir.Constant(ir.VectorType(_WORD, len(words)), ir.Undefined)
            for index, word in enumerate(words):
                vector = builder.insert_element(vector, word, _WORD(index))
            builder.store(vector, _address(builder, matrix, row, lane, len(words)), align=16)

        return types.none(pack, counts, types.uint32, types.int64), _code(generate)

    @intrinsic
    def hold_at(typing: Any, pack: Any, cap: Any) -> Any:
        def generate(builder: ir.IRBuilder, words: Words, cap: ir.Value) -> Words:
            held = [_least(builder, lane, cap) for lane in _apart(builder, words, bits_of(pack))]
            return _together(builder, held, bits_of(pack))

        return pack(pack, types.uint32), _code(generate)

    @intrinsic
    def any_beyond(typing: Any, pack: Any, bound: Any) -> Any:
        """Tests all lanes of a word at once, by shifting each count so that its bound lies just under the top bit.

        A count up to half the range above the bound then sets that bit, and a higher count has the bit already. A carry
        can only raise a neighbour, which errs towards a hit.
        """

        def generate(builder: ir.IRBuilder, words: Words, bound: ir.Value) -> ir.Value:
            bits = bits_of(pack)
            half = _WORD((1 << bits - 1) - 1)
            if is_low:
                # A deficit's bound is seldom in the upper half of the range. There, every count is taken for a hit.
                tops, lowering = _repeated(1 << bits - 1, bits), builder.mul(bound, _repeated(1, bits))
                safe = [builder.or_(word, builder.sub(builder.or_(word, tops), lowering)) for word in words]
                return builder.or_(
                    builder.icmp_unsigned(">", bound, half), _any_top_bit(builder, list(map(builder.not_, safe)), bits)
                )
            room = builder.mul(builder.and_(builder.sub(half, bound), _WORD(2**bits - 1)), _repeated(1, bits))
            far_above = builder.select(builder.icmp_unsigned(">", bound, half), _WORD(0), _joined(builder, words))
            return _any_top_bit(builder, [far_above, *(builder.add(word, room) for word in words)], bits)

        return types.boolean(pack, types.uint32), _code(generate)

    @intrinsic
    def lanes_beyond(typing: Any, pack: Any, bound: Any) -> Any:
        def generate(builder: ir.IRBuilder, words: Words, bound: ir.Value) -> ir.Value:
            above = (
                builder.icmp_unsigned("<" if is_low else ">", lane, bound)
                for lane in _apart(builder, words, bits_of(pack))
            )
            marks = [builder.select(is_above, _WORD(1 << index), _WORD(0)) for index, is_above in enumerate(above)]
            return builder.zext(_joined(builder, marks), _LONG)

        return types.int64(pack, types.uint32), _code(generate)

    @intrinsic
    def lane_count(typing: Any, pack: Any, lane: Any) -> Any:
        def generate(builder: ir.IRBuilder, words: Words, lane: ir.Value) -> ir.Value:
            # Indexing by a variable would move the pack out of registers.
            bit, chosen = builder.mul(lane, _WORD(bits_of(pack))), words[0]
            for index, word in enumerate(words[1:], 1):
                chosen = builder.select(builder.icmp_unsigned(">=", bit, _WORD(32 * index)), word, chosen)
            return builder.and_(builder.lshr(chosen, builder.and_(bit, _WORD(31))), _WORD(2 ** bits_of(pack) - 1))

        return types.uint32(pack, types.uint32), _code(generate)

    by_width = zero_pack, add_row, store_row, hold_at, any_beyond, lanes_beyond, lane_count
    operations = *by_width, lower_by, join_bits, common_bits, any_top_bit, stride_rows
    return {"LANES": lanes} | {operation.__name__: operation for operation in operations}
