"""Sharing one kernel call among threads, and stopping it.

Each thread runs the same kernel, which claims spans of a ``(rows, columns)`` sheet of links from
a shared counter until none is left. The caller only waits, so Ctrl-C reaches it at once.
"""

import math
import os
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from raylos._checks import IntArray
from raylos.tracing.cpu.machine.jit import Kernel, step
from raylos.tracing.cpu.machine.memory import atomic_add, atomic_load

# Places in the array of int64 that the threads of one call share.
NEXT, TRACED, SPAN, GROUP, STOP, BAD_POINT, _CONTROL_SIZE = 0, 1, 8, 9, 10, 11, 16

_FEWEST_FOR_THREADS = 2048
LONGEST_SPAN, LARGEST_GROUP = 1 << 16, 16

_pool: ThreadPoolExecutor | None = None


def _forget_pool() -> None:
    global _pool
    _pool = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_pool)  # its threads do not survive a fork


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _even_step(total: int, most: int) -> int:
    return math.ceil(total / math.ceil(total / most))


def run(
    function: Kernel, shape: tuple[int, int], threads: int, *args: Any, grouped: bool = False
) -> tuple[IntArray, list[Any]]:
    """Call ``function(control, *args)`` on up to ``threads`` threads; return ``control`` and the results.

    If ``grouped``, a claim covers ``control[GROUP]`` rows, which share the work on their common columns.
    """
    global _pool
    rows, columns = shape
    control = np.zeros(_CONTROL_SIZE, dtype=np.int64)
    if rows * columns < _FEWEST_FOR_THREADS:
        control[SPAN], control[GROUP] = columns, 1
        return control, [function(control, *args)]
    # Long spans make compact tiles; a few spans to a thread even out their work.
    share = max(_FEWEST_FOR_THREADS // 2, -(-rows * columns // (4 * threads)))
    control[SPAN] = span = _even_step(columns, min(share, LONGEST_SPAN))
    control[GROUP] = _even_step(rows, min(share // span, LARGEST_GROUP)) if grouped else 1
    compiled = function.prepare(control, *args)  # here, where Ctrl-C can reach a compilation
    pool = _pool = _pool or ThreadPoolExecutor(max(usable_cores(), 32), thread_name_prefix="raylos")
    try:
        tasks = [pool.submit(compiled, control, *args) for _ in range(threads)]
        while wait(tasks, timeout=0.1).not_done:
            pass
    finally:
        control[STOP] = 1
    return control, [task.result() for task in tasks]


@step
def stopped(control: IntArray) -> bool:
    return atomic_load(control, STOP) != 0


@step
def claim(control: IntArray, rows: int, columns: int) -> tuple[int, int, int]:
    """The next row or group's first row, its first column and the one past its last; row -1 when none is left."""
    span = control[SPAN]
    group, part = divmod(atomic_add(control, NEXT, 1), (columns + span - 1) // span)
    row = group * control[GROUP]
    if row >= rows or stopped(control):
        return -1, 0, 0
    return row, part * span, min(columns, (part + 1) * span)


@step
def refuse(control: IntArray) -> None:
    """Stop every thread because a point is not finite."""
    control[BAD_POINT] = 1
    atomic_add(control, STOP, 1)


@step
def place_of(span: tuple[int, int, int], link: float) -> tuple[Any, Any]:
    """The row and column of a claim's link, whose number is its row in the group × ``LONGEST_SPAN`` + its column."""
    row, column = divmod(np.int64(link), LONGEST_SPAN)
    return span[0] + row, span[1] + column
