"""The C++ of each PTX instruction, for one lane. The functions that it calls are in the headers.

An opcode must match one of the patterns here in full, so an unknown modifier is an error. Approximate instructions
are left out on purpose, since only a GPU knows their results.
"""

import re

from tests.tracing.cuda.ptx.operands import cpp_type, elements
from tests.tracing.cuda.ptx.parsing import UnsupportedPtxError

INTEGER = r"\.[us](16|32|64)"
BITS = r"\.b(16|32|64)"
FLOAT = r"(\.ftz)?\.f(32|64)"
ANY = r"\.([bus](8|16|32|64)|f32|f64)"
SPACE = r"(\.(param|local|shared|global))?"

# Instructions that are one expression: the pattern, the types of the result and the operands, and the expression.
# T stands for the opcode's type, and W for the type that is twice as wide.
_EXPRESSIONS = [
    (rf"add({INTEGER}|(\.rn)?{FLOAT})", "T T T", "{0} + {1}"),
    (rf"sub({INTEGER}|(\.rn)?{FLOAT})", "T T T", "{0} - {1}"),
    (rf"mul(\.lo{INTEGER}|(\.rn)?{FLOAT})", "T T T", "{0} * {1}"),
    (rf"mul\.hi{INTEGER}", "T T T", "high_product({0}, {1})"),
    (r"mul\.wide\.[us](16|32)", "W T T", "{W}({0}) * {1}"),
    (rf"mad\.lo{INTEGER}", "T T T T", "{0} * {1} + {2}"),
    (r"mad\.wide\.[us](16|32)", "W T T W", "{W}({0}) * {1} + {2}"),
    (rf"div{INTEGER}", "T T T", "quotient({0}, {1})"),
    (rf"rem{INTEGER}", "T T T", "{0} - quotient({0}, {1}) * {1}"),
    (rf"div\.rn{FLOAT}", "T T T", "{0} / {1}"),
    (rf"rcp\.rn{FLOAT}", "T T", "1 / {0}"),
    (rf"fma\.rn{FLOAT}", "T T T T", "fused({0}, {1}, {2})"),
    (rf"sqrt\.rn{FLOAT}", "T T", "square_root({0})"),
    (rf"neg({INTEGER}|{FLOAT})", "T T", "-{0}"),
    (rf"abs({INTEGER}|{FLOAT})", "T T", "magnitude({0})"),
    (rf"min({INTEGER}|{FLOAT})", "T T T", "least({0}, {1})"),
    (rf"max({INTEGER}|{FLOAT})", "T T T", "most({0}, {1})"),
    (r"copysign\.f(32|64)", "T T T", "__builtin_copysign({1}, {0})"),
    (rf"and({BITS}|\.pred)", "T T T", "{0} & {1}"),
    (rf"or({BITS}|\.pred)", "T T T", "{0} | {1}"),
    (rf"xor({BITS}|\.pred)", "T T T", "{0} ^ {1}"),
    (rf"not{BITS}", "T T", "~{0}"),
    (r"not\.pred", "T T", "!{0}"),
    (rf"shl{BITS}", "T T u32", "shift_left({0}, {1})"),
    (rf"shr({BITS}|{INTEGER})", "T T u32", "shift_right({0}, {1})"),
    (r"shf\.l\.wrap\.b32", "T T T u32", "joined({0}, {1}) << ({2} & 31) >> 32"),
    (r"shf\.r\.wrap\.b32", "T T T u32", "joined({0}, {1}) >> ({2} & 31)"),
    (r"shf\.l\.clamp\.b32", "T T T u32", "joined({0}, {1}) << least({2}, 32u) >> 32"),
    (r"shf\.r\.clamp\.b32", "T T T u32", "joined({0}, {1}) >> least({2}, 32u)"),
    (r"popc\.b(32|64)", "u32 T", "__builtin_popcountll({0})"),
    (r"clz\.b(32|64)", "u32 T", "leading_zeros({0})"),
    (r"bfind\.u(32|64)", "u32 T", "WIDTH<{T}> - 1 - leading_zeros({0})"),
    (r"bfind\.shiftamt\.u(32|64)", "u32 T", "{0} ? leading_zeros({0}) : ~0u"),
    (r"brev\.b(32|64)", "T T", "reversed_bits({0})"),
    (r"bfe\.[us](32|64)", "T T u32 u32", "extract_field({0}, {1} & 255, {2} & 255)"),
    (r"bfi\.b(32|64)", "T T T u32 u32", "insert_field({0}, {1}, {2} & 255, {3} & 255)"),
    (r"lop3\.b32", "T T T T T", "look_up_bits({0}, {1}, {2}, {3})"),
    (r"prmt\.b32", "T T T T", "pick_bytes(joined({0}, {1}), {2})"),
    (rf"selp{ANY}", "T T T pred", "{2} ? {0} : {1}"),
    (r"activemask\.b32", "T", "warp.active"),
    (r"cvta(\.to)?\.global\.u64", "T T", "{0}"),
    (r"cvta\.local\.u64", "T T", "{0} + LOCAL_WINDOW"),
    (r"cvta\.shared\.u64", "T T", "{0} + SHARED_WINDOW"),
    (r"cvta\.to\.local\.u64", "T T", "{0} - LOCAL_WINDOW"),
    (r"cvta\.to\.shared\.u64", "T T", "{0} - SHARED_WINDOW"),
]

# Those that end in u are also true if either side is NaN.
_COMPARISONS = {
    "eq": "a == b",
    "ne": "a < b || a > b",
    "lt": "a < b",
    "le": "a <= b",
    "gt": "a > b",
    "ge": "a >= b",
    "lo": "a < b",
    "ls": "a <= b",
    "hi": "a > b",
    "hs": "a >= b",
    "equ": "!(a < b || a > b)",
    "neu": "a != b",
    "ltu": "!(a >= b)",
    "leu": "!(a > b)",
    "gtu": "!(a <= b)",
    "geu": "!(a < b)",
    "num": "a == a && b == b",
    "nan": "a != a || b != b",
}
_COMBINATIONS = {"and": "&", "or": "|", "xor": "^"}
_ROUNDINGS = {"rni": "__builtin_rint", "rzi": "__builtin_trunc", "rmi": "__builtin_floor", "rpi": "__builtin_ceil"}
_ATOMICS = {
    "add": "old + value",
    "min": "least(old, value)",
    "max": "most(old, value)",
    "and": "old & value",
    "or": "old | value",
    "xor": "old ^ value",
    "exch": "value",
}


def statement(instruction, operands):
    """The C++ of an instruction that involves no other lane."""
    for pattern, translate in _STATEMENTS:
        if re.fullmatch(pattern, instruction.opcode):
            return translate(instruction, operands)
    for pattern, signature, expression in _EXPRESSIONS:
        if re.fullmatch(pattern, instruction.opcode):
            return _evaluate(instruction, operands, signature, expression)
    raise UnsupportedPtxError(f"unknown instruction {instruction.opcode}")


def collective(instruction, operands):
    """Two pieces of C++: what each lane offers to the others, and what it does once they all have."""
    if instruction.guard:
        raise UnsupportedPtxError(f"{instruction.opcode} has a guard")
    opcode, given = instruction.opcode, instruction.operands

    if opcode in ("bar.sync", "barrier.sync") and given == ("0",):
        return "", "warp.at_barrier = true;"

    if opcode == "bar.warp.sync":
        return f"warp.offer(thread, {operands.read(given[0], 'b32')}, 0);", "warp.synchronise(thread);"

    if found := re.fullmatch(r"vote\.sync\.(ballot(?=\.b32)|(?:any|all|uni)(?=\.pred))\.(b32|pred)", opcode):
        offer = f"warp.offer(thread, {operands.read(given[2], 'b32')}, {operands.read(given[1], 'pred')});"
        return offer, operands.write(given[0], found[2], f"warp.vote_{found[1]}(thread)")

    if found := re.fullmatch(r"shfl\.sync\.(up|down|bfly|idx)\.b32", opcode):
        value, lane, limits, members = (operands.read(operand, "b32") for operand in given[1:])
        result, _, in_range = given[0].partition("|")
        receive = f"const Shuffled got = warp.shuffle(thread, Shuffle::{found[1]}, {lane}, {limits});"
        receive += operands.write(result, "b32", "got.value") + operands.write(in_range or "_", "pred", "got.in_range")
        return f"warp.offer(thread, {members}, {value});", receive

    raise UnsupportedPtxError(f"unknown instruction {opcode} {', '.join(given)}")


def _modifier(instruction, choices):
    """The one of these modifiers that the opcode has, or None."""
    return next((word for word in instruction.opcode.split(".")[1:] if word in choices), None)


def _flushed(instruction, value, kind):
    """With ``.ftz``, subnormal float32 operands and results become zero."""
    return f"flush({value})" if kind == "f32" and ".ftz" in instruction.opcode else value


def _evaluate(instruction, operands, signature, expression):
    kind = instruction.types[-1]
    named = {"T": kind} if kind == "pred" else {"T": cpp_type(kind), "W": f"{kind[0]}{2 * int(kind[1:])}"}
    result_kind, *kinds = (named.get(word, word) for word in signature.split())
    result, *sources = instruction.operands
    values = [_flushed(instruction, operands.read(*pair), kind) for pair in zip(sources, kinds, strict=True)]
    return operands.write(result, result_kind, _flushed(instruction, expression.format(*values, **named), kind))


def _move(instruction, operands):
    """Copy a value. A vector on either side is packed or unpacked, with its lowest part first."""
    kind = instruction.types[-1]
    results, sources = map(elements, instruction.operands)
    if len(results) == len(sources) == 1:
        return operands.write(results[0], kind, operands.read(sources[0], kind))
    width = int(kind[1:]) // max(len(results), len(sources))
    if len(sources) > 1:
        parts = [f"u64({operands.read(source, f'b{width}')}) << {i * width}" for i, source in enumerate(sources)]
        return operands.write(results[0], kind, " | ".join(parts))
    code = f"const u64 whole = {operands.read(sources[0], kind)};"
    return code + "".join(operands.write(part, f"b{width}", f"whole >> {i * width}") for i, part in enumerate(results))


def _compare(instruction, operands):
    """``setp p|q, a, b, c`` gives p the comparison and q its opposite, each combined with c."""
    kind = instruction.types[-1]
    results, *sources = instruction.operands
    a, b = (_flushed(instruction, operands.read(source, kind), kind) for source in sources[:2])
    code = f"const {cpp_type(kind)} a = {a}, b = {b};"
    code += f"const pred holds = {_COMPARISONS[_modifier(instruction, _COMPARISONS)]};"
    combined = ""
    if combination := _modifier(instruction, _COMBINATIONS):
        code += f"const pred c = {operands.read(sources[2], 'pred')};"
        combined = f" {_COMBINATIONS[combination]} c"
    for result, value in zip(results.split("|"), ("holds", "!holds"), strict=False):
        code += operands.write(result, "pred", value + combined)
    return code


def _convert(instruction, operands):
    wanted, given = instruction.types
    value = _flushed(instruction, operands.read(instruction.operands[1], given), given)
    if rounding := _modifier(instruction, _ROUNDINGS):
        value = f"{_ROUNDINGS[rounding]}({value})"
    if given.startswith("f") and not wanted.startswith("f"):
        value = f"saturated<{wanted}>({value})"
    elif ".sat" in instruction.opcode:
        value = f"least<{wanted}>(most<{wanted}>({value}, 0), 1)"
    return operands.write(instruction.operands[0], wanted, _flushed(instruction, value, wanted))


def _pointer(instruction, operands, address, count, access):
    """Declare ``at``, a checked pointer to ``count`` elements."""
    kind = cpp_type(instruction.types[-1])
    space = _modifier(instruction, ("param", "local", "shared", "global")) or "generic"
    return f"auto* at = ({kind}*)in_{space}(thread, {operands.address(address)}, {count} * sizeof({kind}), {access});"


def _load(instruction, operands):
    results, address = instruction.operands
    results = elements(results)
    code = _pointer(instruction, operands, address, len(results), "READ")
    return code + "".join(operands.write(each, instruction.types[-1], f"at[{i}]") for i, each in enumerate(results))


def _store(instruction, operands):
    address, sources = instruction.operands
    values = [operands.read(source, instruction.types[-1]) for source in elements(sources)]
    code = _pointer(instruction, operands, address, len(values), "WRITE")
    return code + "".join(f"at[{i}] = {value};" for i, value in enumerate(values))


def _atomic(instruction, operands):
    """``atom`` returns the old value, and ``red`` does not."""
    kind = instruction.types[-1]
    result = instruction.operands[0] if instruction.name == "atom" else "_"
    address, source = instruction.operands[-2:]
    code = _pointer(instruction, operands, address, 1, "ATOMIC")
    code += f"const {cpp_type(kind)} old = *at, value = {operands.read(source, kind)};"
    code += f"*at = {_ATOMICS[_modifier(instruction, _ATOMICS)]};"
    return code + operands.write(result, kind, "old")


_WHOLE = r"\.[us](8|16|32|64)"
_STATEMENTS = [
    (rf"mov({ANY}|\.pred)", _move),
    (rf"setp\.({'|'.join(_COMPARISONS)})(\.(and|or|xor))?(\.ftz)?{ANY}", _compare),
    (rf"cvt{_WHOLE}{_WHOLE}", _convert),
    (rf"cvt\.rn{FLOAT}{_WHOLE}", _convert),
    (rf"cvt\.r[nzmp]i(\.ftz)?({_WHOLE}|\.f32|\.f64)\.f(32|64)", _convert),
    (r"cvt(\.rn)?(\.ftz)?(\.sat)?\.f(32|64)\.f(32|64)", _convert),
    (rf"ld(\.volatile)?{SPACE}(\.nc)?(\.v[24])?{ANY}", _load),
    (rf"st(\.volatile)?{SPACE}(\.v[24])?{ANY}", _store),
    (rf"(atom|red){SPACE}\.({'|'.join(_ATOMICS)}){ANY}", _atomic),
]
