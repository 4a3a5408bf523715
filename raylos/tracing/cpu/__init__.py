"""The ``numba`` back end, with a file for each kernel that Python calls."""
