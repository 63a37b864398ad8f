"""The demand classes of Syntetos, Boylan & Croston (2005)."""

from batchfc.stats.arrays import Floats

CLASSES = ("smooth", "erratic", "intermittent", "lumpy")
INTERVAL, SQUARED_VARIATION = 1.32, 0.49
"""Their cut-offs."""


def demand_class(y: Floats) -> str:
    """By the mean interval between sales and the squared variation of their size."""
    sizes = abs(y[(y > 0) | (y < 0)])
    if not len(sizes):
        return "intermittent"
    interval = (len(sizes) + int((y == 0).sum())) / len(sizes)
    variation = len(sizes) * float((sizes * sizes).sum()) / float(sizes.sum()) ** 2 - 1
    return CLASSES[2 * (interval > INTERVAL) + (variation > SQUARED_VARIATION)]
