"""The few lines that sum up a benchmark, for its user to paste into a report."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from raylos.study.bench.machine import is_gpu


def report(found: Mapping[str, Any]) -> dict[str, str]:
    """Sum up the entries of ``bench.json``, as the text for each of a few headings."""
    cpu = "{cpu}, {cores} cores".format(**found["hardware"])
    if found["threads"]:
        cpu += f", --threads {found['threads']}"

    facts = {"GPU": "\n".join(_gpu_lines(found))}
    for gpu in found["gpus"].values():  # they share one driver
        facts["Driver"] = f"{gpu['driver'] or 'NVIDIA'}, for CUDA {gpu['driver_cuda']}; runtime {gpu['runtime_cuda']}"
    facts["CPU"] = cpu
    facts["System"] = found["hardware"]["system"]
    facts["Versions"] = ", ".join(f"{name} {version}" for name, version in found["versions"].items())

    on_gpus = [curve for curve in found["curves"] if is_gpu(curve["backend"])]
    facts["Curves"] = "\n".join(map(_ratio_line, on_gpus)) or "no GPU was timed, so there is no ratio"
    rates = [rate for rate in found["rates"] if is_gpu(rate["backend"])]
    if rates:
        wrong, links = sum(rate["differences"] for rate in rates), sum(rate["links"] for rate in rates)
        facts["Links"] = f"{wrong:,} of {links:,} answers differ from the CPU's"
    return facts


def _gpu_lines(found: Mapping[str, Any]) -> list[str]:
    """Each card that ran, and why any did not run or did not finish."""
    lines = [f"{name}: {gpu['card']}" for name, gpu in found["gpus"].items()]
    for name, status in found["backends"].items():
        if is_gpu(name) and not status["available"]:
            outcome = "failed" if name in found["gpus"] else "did not run"
            lines.append(f"{name} {outcome}: {status['detail']}")
    return lines or ["none was asked for"]


def _ratio_line(curve: Mapping[str, Any]) -> str:
    scene = Path(curve["scene"]).name  # a report is passed on, so it leaves out the user's folders
    size = f"{curve['sites']:,} × {curve['receivers']:,} links"
    check = f"counts differ by {curve['differences']:,}" if curve["differences"] else "same counts"
    speed = f"{curve['backend']} has {curve['speedup']:.3g}× the CPU's speed ({curve['seconds']:.3g} s)"
    return f"{curve['form']} ({scene}), {curve['rule']}, {size}: {speed}, {check}"
