"""The one runner. It prints Markdown tables."""

import argparse

from benchmarks import datasets, fields, loading, startup, tracing

PARTS = {
    part.__name__: part
    for part in (tracing.los, tracing.counting, loading.loading, fields.fields, datasets.datasets, startup.startup)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        epilog="\n".join(f"{name:10}{part.__doc__}" for name, part in PARTS.items()),
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="by default all")
    chosen = parser.parse_args().parts or list(PARTS)
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    for name in chosen:
        PARTS[name]()
