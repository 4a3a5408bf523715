"""95% intervals for the share of LOS links in each bin."""

import numpy as np

from raylos._checks import FloatArray, IntArray

Z_95 = 1.959963984540054


def student_95(degrees: FloatArray | int) -> FloatArray:
    from scipy.special import stdtrit

    return stdtrit(degrees, 0.975)


def wilson(share: FloatArray, trials: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Wilson's score interval, which stays sensible at 0 and 1."""
    weight = Z_95**2 / trials
    spread = np.sqrt(weight * share * (1 - share) + weight**2 / 4)
    low, high = (share + weight / 2 - spread) / (1 + weight), (share + weight / 2 + spread) / (1 + weight)
    return np.clip(low, 0, share), np.clip(high, share, 1)


def effective_links(links: IntArray, los: IntArray) -> FloatArray:
    """How many independent links each bin is worth, from ``(groups, bins)`` counts.

    The jackknife leaves out one group at a time. Its variance is turned into the size of a
    binomial sample that would vary as much, shrunk by Student's t for the few groups that
    it rests on (Korn and Graubard's method). Where all groups agree on 0 or 1 there is no variance
    to go by, so the bin takes its neighbours' worth; failing that, each group counts as one trial.
    """
    total, present = links.sum(axis=0), links > 0
    groups = present.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = los.sum(axis=0) / total
        without = np.where(present, (los.sum(axis=0) - los) / (total - links), share)
        variance = (groups - 1) / groups * ((without - share) ** 2).sum(axis=0)
        worth = np.minimum(share * (1 - share) / variance, total) * (Z_95 / student_95(np.maximum(groups - 1, 1))) ** 2
    varies = np.flatnonzero((groups > 1) & (share > 0) & (share < 1))
    if not len(varies):
        return np.maximum(groups, 1.0)
    return np.where(groups > 1, np.minimum(np.interp(np.arange(len(total)), varies, worth[varies]), total), 1.0)
