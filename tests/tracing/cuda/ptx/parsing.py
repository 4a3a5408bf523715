"""Read PTX text into kernels, each with its variables, registers and instructions."""

import re
from dataclasses import dataclass

_ENTRY = re.compile(r"(?:\.visible\s+)?\.entry\s+(\w+)\s*\((.*?)\)[^{]*\{(.*?)\n\}(?=\s*(?:\n\.|\Z))", re.DOTALL)
_VARIABLE = re.compile(
    r"\.(param|local|shared)\s+(?:\.align \d+\s+)?\.[busf](\d+)\s+"  # the state space, and the bits of an element
    r"(?:\.ptr\s+(?:\.global\s+)?\.align \d+\s+)?"
    r"([\w$]+)(?:\[(\d+)\])?(?=\s*(?:[,;]|\Z))"  # the name, and the number of elements
)
_LABEL_OR_STATEMENT = re.compile(r"([\w$]+):(?!:)|([@.a-z][^;]*);")
_INSTRUCTION = re.compile(r"(?:@(\S+)\s+)?(\S+)\s*(.*)", re.DOTALL)
_OPERAND = re.compile(r"\{[^}]*\}|\[[^]]*\]|[^,\s]+")


class UnsupportedPtxError(Exception):
    """The PTX holds something that the runner does not know."""


@dataclass(frozen=True)
class Instruction:
    """Such as ``@!%p1 add.s32 %r1, %r2, 4``, whose guard is ``!%p1`` and whose opcode is ``add.s32``."""

    guard: str | None
    opcode: str
    operands: tuple[str, ...]

    @property
    def name(self):
        return self.opcode.split(".")[0]

    @property
    def types(self):
        return re.findall(r"\.([busf]\d+|pred)\b", self.opcode)


@dataclass
class Entry:
    """One kernel."""

    name: str
    variables: dict[str, dict[str, int]]  # for "param", "local" and "shared": each variable's size in bytes
    registers: dict[str, str]  # each register's type
    instructions: list[Instruction]
    labels: dict[str, int]  # the index of the instruction that follows each label


def parse(ptx):
    """The kernels of a PTX module, by name."""
    ptx = re.sub(r"//.*", "", ptx)
    outside = _ENTRY.sub("", ptx)
    return {name: _entry(name, parameters, body, outside) for name, parameters, body in _ENTRY.findall(ptx)}


def _entry(name, parameters, body, outside):
    entry = Entry(name, variables={"param": {}, "local": {}, "shared": {}}, registers={}, instructions=[], labels={})

    # A shared variable that several kernels use is declared outside them all.
    declared = _VARIABLE.findall(parameters) + _VARIABLE.findall(body)
    declared += [found for found in _VARIABLE.findall(outside) if found[0] == "shared" and found[2] in body]
    for space, bits, variable, length in declared:
        entry.variables[space][variable] = int(bits) // 8 * int(length or 1)

    for label, statement in _LABEL_OR_STATEMENT.findall(body):
        if label:
            entry.labels[label] = len(entry.instructions)
        elif statement.startswith(".reg"):
            entry.registers |= _registers(statement)
        elif not statement.startswith((".local", ".shared", ".pragma")):
            guard, opcode, operands = _INSTRUCTION.fullmatch(statement).groups()
            entry.instructions.append(Instruction(guard, opcode, tuple(_OPERAND.findall(operands))))
    return entry


def _registers(declaration):
    """The registers of ``.reg .b32 low, high``, or of ``.reg .b32 %r<3>``, which declares %r0 to %r2."""
    kind, names = re.fullmatch(r"\.reg\s*\.(\w+)\s+(.*)", declaration, re.DOTALL).groups()
    if numbered := re.fullmatch(r"(\S+)<(\d+)>", names):
        return {f"{numbered[1]}{number}": kind for number in range(int(numbered[2]))}
    return {name.strip(): kind for name in names.split(",")}
