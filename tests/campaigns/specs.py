"""Small campaigns, and what tests ask of their folders."""

import hashlib
import time

import pandas as pd

SMALL = {
    "seed": 3,
    "realisations": 2,
    "frequencies": [3.5e9, 28e9],
    "scene": {"generator": "manhattan", "blocks": 4},
    "transmitters": {"count": 3},
    "receivers": {"spacing": 5.0, "heights": [1.5, 12.0]},
    "curves": {"families": ["exponential"]},
}

LONG = """
realisations = 30
[scene]
generator = "manhattan"
blocks = 6
[transmitters]
count = 6
[receivers]
spacing = 1.5
[curves]
families = ["exponential"]
"""


def small(**changes):
    """``SMALL``, with tables merged and other keys replaced."""
    return SMALL | {k: SMALL.get(k, {}) | v if isinstance(v, dict) else v for k, v in changes.items()}


def rows(folder):
    return pd.read_parquet(folder / "links").sort_values(["realisation", "tx", "rx"], ignore_index=True)


def contents(folder):
    """The hash of each file, but for those that record times."""
    files = [f for f in folder.rglob("*") if f.is_file() and f.name not in ("manifest.json", "journal.jsonl", ".lock")]
    return {f.relative_to(folder).as_posix(): hashlib.sha256(f.read_bytes()).hexdigest() for f in files}


def written_at(folder):
    return {(f.parent.name, f.name): f.stat().st_mtime_ns for f in folder.rglob("r0*") if "scratch" not in str(f)}


def wait_until(condition, seconds=120):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.01)


def receipts(folder):
    journal = folder / "journal.jsonl"
    return journal.read_text().count("\n") if journal.exists() else 0
