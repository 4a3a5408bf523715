"""The C++ that reads and writes an instruction's operands."""

import re

from tests.tracing.cuda.ptx.parsing import UnsupportedPtxError

_SPECIAL_REGISTERS = {
    "%tid.x": "thread.id",
    "%ntid.x": "launch.threads",
    "%ctaid.x": "block_x",
    "%ctaid.y": "block_y",
    "%nctaid.x": "launch.blocks_x",
    "%nctaid.y": "launch.blocks_y",
    "%laneid": "thread.lane()",
    "%lanemask_lt": "((1u << thread.lane()) - 1)",
    "WARP_SZ": "WARP_SIZE",
}


def cpp_type(kind):
    """PTX's untyped bits are unsigned in C++. Its other types keep their names."""
    return "u" + kind[1:] if kind.startswith("b") else kind


def cpp_name(register):
    return register.replace("%", "_")


def elements(operand):
    """The parts of a vector such as ``{%f1, %f2}``, or a lone operand."""
    return [part.strip() for part in operand.strip("{}").split(",")]


class Operands:
    """Translates the operands of one basic block, and notes which registers it uses."""

    def __init__(self, entry):
        self._entry = entry
        self.used = set()
        self.inputs = set()  # the registers whose values from before the block may matter
        self.guarded = False  # whether the present instruction has a guard

    def read(self, operand, kind):
        """An expression of the PTX type ``kind``."""
        wanted = cpp_type(kind)
        if operand.startswith("!"):
            return "!" + self.read(operand[1:], kind)
        if operand in self._entry.registers:
            if operand not in self.used:
                self.inputs.add(operand)
            self.used.add(operand)
            return _convert(cpp_name(operand), cpp_type(self._entry.registers[operand]), wanted)
        if operand in _SPECIAL_REGISTERS:
            return f"{wanted}({_SPECIAL_REGISTERS[operand]})"
        if re.fullmatch(r"0[fd][0-9A-Fa-f]+", operand):
            return _convert(f"0x{operand[2:]}ull", "u64", wanted)
        if re.fullmatch(r"-?(\d+|0[xX][0-9A-Fa-f]+)U?", operand):
            return f"{wanted}({operand.removesuffix('U')}ull)"
        for variables in self._entry.variables.values():
            if operand in variables:
                return f"{wanted}(address_of_variable({list(variables).index(operand)}))"
        raise UnsupportedPtxError(f"{self._entry.name}: unknown operand {operand}")

    def write(self, operand, kind, value):
        """A statement that gives a register a value of the PTX type ``kind``."""
        if operand == "_":
            return ""
        if self.guarded and operand not in self.used:
            self.inputs.add(operand)
        self.used.add(operand)
        given = cpp_type(kind)
        held = cpp_type(self._entry.registers[operand])
        return f"{cpp_name(operand)} = {_convert(f'{given}({value})', given, held)};"

    def address(self, operand):
        """The address in ``[%rd1+8]``."""
        base, _, offset = operand.strip("[]").partition("+")
        return f"{self.read(base.strip(), 'u64')} + ({offset or 0}ll)"


def _convert(value, given, wanted):
    """Integers are cut or extended to the wanted width. Floats keep their bits."""
    if given == wanted:
        return value
    if given.startswith("f"):
        value = f"bits_of({value})"
    return f"{wanted}_from_bits({value})" if wanted.startswith("f") else f"{wanted}({value})"
