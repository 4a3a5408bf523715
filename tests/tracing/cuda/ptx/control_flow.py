"""Cut a kernel into basic blocks, and find where lanes that part at a branch rejoin."""

from dataclasses import dataclass

from tests.tracing.cuda.ptx.parsing import Instruction

EXIT = -1  # in place of a block's number: the lane has left the kernel

JUMPS = ("bra", "bra.uni", "ret", "exit")
_COLLECTIVES = ("bar", "barrier", "vote", "shfl")


@dataclass
class Block:
    """Instructions that run one after another. Only the last can be a jump, or involve other lanes."""

    instructions: list[Instruction]
    taken: int  # the next block, if the last instruction has no guard or its guard holds
    not_taken: int  # and otherwise
    rejoin: int = EXIT


def is_collective(instruction):
    return instruction.name in _COLLECTIVES


def basic_blocks(entry):
    """The kernel's blocks, of which the first is its start."""
    instructions = entry.instructions
    starts = {0, *entry.labels.values()}
    starts |= {index + 1 for index, each in enumerate(instructions) if each.opcode in JUMPS or is_collective(each)}
    starts = sorted(starts - {len(instructions)})

    def block_at(index):
        # A lane that has only `ret` left to run has gone, as far as the others' votes are concerned.
        if index == len(instructions) or instructions[index] == Instruction(None, "ret", ()):
            return EXIT
        return starts.index(index)

    blocks = []
    for start, end in zip(starts, [*starts[1:], len(instructions)], strict=True):
        last = instructions[end - 1]
        taken = not_taken = block_at(end)
        if last.opcode in JUMPS:
            taken = block_at(entry.labels[last.operands[0]]) if last.name == "bra" else EXIT
            if not last.guard:
                not_taken = taken
        blocks.append(Block(instructions[start:end], taken, not_taken))

    # Of the blocks that must follow one, the nearest is that which all the others must follow too.
    following = _post_dominators(blocks)
    for number, block in enumerate(blocks):
        block.rejoin = max(following[number] - {number}, key=lambda other: len(following[other]))
    return blocks


def _post_dominators(blocks):
    """For each block, the blocks that lie on every path from it to the exit, itself included."""
    # Start from all the blocks, and strike out those that a successor can avoid, until nothing changes.
    found = dict.fromkeys(range(len(blocks)), frozenset([EXIT, *range(len(blocks))]))
    found[EXIT] = frozenset([EXIT])
    before = None
    while found != before:
        before = dict(found)
        for number, block in reversed(list(enumerate(blocks))):
            found[number] = found[block.taken] & found[block.not_taken] | {number}
    return found
