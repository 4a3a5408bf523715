"""Random fields, beside plain interpolation of a stored grid."""

import numpy as np

import raylos
from benchmarks.measure import in_new_process, memory, reset_peak, table, timed


def _field(kind: str) -> tuple[float, float]:
    from scipy.interpolate import RegularGridInterpolator

    rng, axis = np.random.default_rng(0), np.linspace(-1e4, 1e4, 401)
    points = rng.uniform(-1e4, 1e4, (10_000_000, 2))
    field = raylos.los_field(kind) if kind != "SciPy" else RegularGridInterpolator((axis, axis), rng.random((401, 401)))
    before = reset_peak()
    return timed(field, points)[0], memory() - before


def fields() -> None:
    """Ten million points of each field, in no order."""
    results = {
        kind: min(in_new_process(_field, kind) for _ in range(2)) for kind in ("anchor", "complex-normal", "SciPy")
    }
    rows = [
        [kind, f"{seconds:.1f}", f"{seconds / results['SciPy'][0]:.1f}×", f"{peak:.0f}"]
        for kind, (seconds, peak) in results.items()
    ]
    table(
        "Ten million field points (SciPy only interpolates; the answer takes 76 MB)",
        ["", "Seconds", "To SciPy", "Peak MB"],
        rows,
    )
