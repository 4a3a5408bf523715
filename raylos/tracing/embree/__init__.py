"""The ``embree`` back end: the CPU's kernels, with Embree's packets for links that run together."""
