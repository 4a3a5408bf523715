"""The one runner. It prints Markdown tables."""

import argparse

from benchmarks import (
    city,
    datasets,
    fields,
    gpu_counts,
    loading,
    moving,
    ns3_lookup,
    rasters,
    siting,
    startup,
    structure,
    surfaces,
    tracing,
)

_TRACING = (structure.fresnel, structure.curves, structure.threads, structure.scaling, structure.latency)
_OTHERS = (
    city.city,
    city.packets,
    city.growth,
    city.queries,
    siting.siting,
    ns3_lookup.ns3,
    surfaces.surfaces,
    gpu_counts.gpu,
    rasters.rasters,
    rasters.lidar,
    moving.motion,
    moving.viewer,
    structure.elsewhere,
    loading.loading,
    fields.fields,
    datasets.datasets,
    startup.startup,
    startup.roofs,
    startup.profiles,
)
PARTS = {part.__name__: part for part in (tracing.los, *_TRACING, *_OTHERS)}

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
