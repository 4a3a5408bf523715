"""Write a kernel as a C++ program, with a function for each basic block.

The function loops over the active lanes and runs the whole block for each. Only a race could tell that from running
each instruction for all the lanes, and it lets the compiler keep most values in the CPU's registers.
"""

from tests.tracing.cuda.ptx.control_flow import JUMPS, is_collective
from tests.tracing.cuda.ptx.instructions import collective, statement
from tests.tracing.cuda.ptx.operands import Operands, cpp_name, cpp_type


def translate(entry, blocks):
    """The program's text. It needs the headers in this folder."""
    operands = [Operands(entry) for _ in blocks]
    loops = [_lane_loops(*pair) for pair in zip(blocks, operands, strict=True)]

    # A thread keeps the registers that carry a value into a loop. The rest are local variables.
    kept = set().union(*(each.inputs for each in operands))
    for block, each in zip(blocks, operands, strict=True):
        if is_collective(block.instructions[-1]):
            kept |= each.used

    def declaration(register):
        return f"{cpp_type(entry.registers[register])} {cpp_name(register)};"

    lines = ['#include "arithmetic.h"']
    lines += [_layout(space, variables.values()) for space, variables in entry.variables.items()]
    lines += ["struct Registers {", *map(declaration, sorted(kept)), "};"]
    lines += ['#include "warp.h"', '#include "memory.h"', '#include "scheduler.h"']
    for number, (bodies, each) in enumerate(zip(loops, operands, strict=True)):
        lines += [f"static u32 run_{number}(Warp& warp) {{", "u32 taken = 0;"]
        for body in bodies:
            lines += ["FOR_EACH_LANE(lane, warp.active) {", "Thread& thread = warp.threads[lane];"]
            lines += [f"auto& {name} = thread.registers.{name};" for name in map(cpp_name, sorted(each.used & kept))]
            lines += [*map(declaration, sorted(each.used - kept)), *body, "}"]
        lines += ["return taken;", "}"]
    lines += ["const BasicBlock BASIC_BLOCKS[] = {"]
    lines += [f"{{run_{i}, {block.taken}, {block.not_taken}, {block.rejoin}}}," for i, block in enumerate(blocks)]
    return "\n".join([*lines, "};"])


def _layout(space, sizes):
    """Declare where the variables of a state space lie, each aligned for the widest access."""
    variables = []
    start = 0
    for size in sizes:
        variables.append(f"{{{start}, {size}}}")
        start += size + -size % 16
    return f"constexpr Layout<{len(variables)}> {space.upper()} = {{{start}, {{{', '.join(variables)}}}}};"


def _lane_loops(block, operands):
    """The statements of each loop over the lanes. A collective needs a second loop, after all have reached it."""
    loops = [[]]
    for instruction in block.instructions:
        operands.guarded = bool(instruction.guard)
        condition = f"if ({operands.read(instruction.guard, 'pred')}) " if instruction.guard else ""
        if instruction.opcode in JUMPS:
            loops[-1].append(f"{condition}taken |= 1u << lane;")
        elif is_collective(instruction):
            offer, receive = collective(instruction, operands)
            loops[-1].append(offer)
            loops.append([receive])
        else:
            loops[-1].append(f"{condition}{{ {statement(instruction, operands)} }}  // {instruction.opcode}")
    return loops
