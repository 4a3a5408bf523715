"""Timing engines side by side, each in a process of its own."""

import contextlib
import itertools
import multiprocessing
import re
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import raylos
from benchmarks.workloads import Workload

_held: dict[str, Any] = {}


@dataclass
class Result:
    build: float  # seconds, to the first answer
    memory: float  # MB at the peak, over what the inputs and the loaded libraries take
    answer: Any
    seconds: float = np.inf


def memory(field: str = "VmHWM") -> float:
    """This process's peak resident MB, or with ``VmRSS`` its present ones. Linux only."""
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def reset_peak() -> float:
    Path("/proc/self/clear_refs").write_text("5")
    return memory("VmRSS")


def new_process() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def in_new_process(function: Callable[..., Any], *args: Any) -> Any:
    with new_process() as process:
        return process.submit(function, *args).result()


def timed(function: Callable[..., Any], *args: Any, **options: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = function(*args, **options)
    return time.perf_counter() - start, result


def best_time(function: Callable[..., Any], *args: Any, **options: Any) -> float:
    """Of two runs, or up to six if they are short."""
    times = [timed(function, *args, **options)[0] for _ in range(2)]
    return min(times + [timed(function, *args, **options)[0] for _ in range(min(4, int(0.3 / times[1])))])


def _start(build: Callable[..., Any], work: Workload) -> Result:
    few = (work.tx[:64] if work.tx.shape == work.rx.shape else work.tx, work.rx[:64])
    with warnings.catch_warnings(action="ignore"):
        build(raylos.madrid_grid())(*few)  # imports and compilation are not the build
    before, start = reset_peak(), time.perf_counter()
    query = build(work.scene)
    query(*few)
    built = time.perf_counter() - start
    _held.update(query=query, work=work)
    answer = query(work.tx, work.rx)
    return Result(built, memory() - before, answer)


def _time() -> float:
    first = timed(_held["query"], *_held["work"][1:])[0]
    return min([first, *(timed(_held["query"], *_held["work"][1:])[0] for _ in range(min(4, int(0.3 / first))))])


def race(engines: Mapping[str, Callable[..., Any]], work: Workload, rounds: int = 5) -> dict[str, Result]:
    """The engines take turns, so that a noisy machine treats them alike; each keeps its best time."""
    with contextlib.ExitStack() as stack:
        processes = {name: stack.enter_context(new_process()) for name in engines}
        results = {name: processes[name].submit(_start, build, work).result() for name, build in engines.items()}
        for _ in range(rounds):
            for name, process in processes.items():
                time.sleep(0.05)  # lets the last engine's threads stop spinning
                results[name].seconds = min(results[name].seconds, process.submit(_time).result())
    return results


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n")
    for row in itertools.chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
