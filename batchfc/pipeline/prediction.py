"""What a method says at one cutoff."""

from dataclasses import dataclass, field

from batchfc.identify.period import Period
from batchfc.pipeline.adjust import Adjusted
from batchfc.pipeline.member import Member
from batchfc.stats.arrays import Floats, Matrix


@dataclass(slots=True)
class Prediction:
    mean: Floats
    bounds: Matrix
    """A row for each of the context's probabilities."""
    adjusted: Adjusted
    period: Period
    members: list[tuple[Member, float]]
    """Those that contribute, with their weights."""
    total_bounds: Matrix | None = None
    """The bounds of each block's sum; only the final forecast has them."""
    fallback: bool = False
    notes: list[str] = field(default_factory=list)
    identified: int = 0
    """The length of the history on which the period and the orders were chosen."""
    totals: Floats | None = None
