"""Answers go back where the question came from: to NumPy, or to CuPy on the GPU."""

import numpy as np

from raylos._checks import FloatArray


def in_kind(answers: np.ndarray, *ends: FloatArray) -> np.ndarray:
    """Return answers as a CuPy array if one of the ends that the caller gave was one."""
    if all(isinstance(points, np.ndarray) for points in ends):
        return answers
    import cupy

    return cupy.asarray(answers)
