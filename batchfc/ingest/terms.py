"""The terms for orders, as far as the client needs them. It loads no kernel."""

import math

from pydantic import BaseModel

from batchfc.data.stock import DEFAULT_SERVICE_LEVEL, Spans, Terms
from batchfc.errors import InputError
from batchfc.job import Job

TARGETS = {
    "service_level": "service_level",
    "fill_rate": "fill_rate",
    "holding_cost": "costs",
    "shortage_cost": "costs",
}
"""The kind of target that each of these terms belongs to."""


class StockFacts(BaseModel):
    """What the client learns of the stock file."""

    has_costs: bool = False
    """Whether any series has a `unit_cost`."""
    coupled: bool = False
    """Whether any supplier's terms couple its lines."""
    notices: list[str] = []
    spans: Spans = Spans()
    columns: list[str] = []
    terminated: bool = True


def terms_of(job: Job) -> Terms:
    """Those of a series that has none of its own."""
    terms = Terms(**{name: value for name in Terms._fields if (value := getattr(job, name, None)) is not None})
    if not job.stock and (job.holding_cost is None) != (job.shortage_cost is None):
        raise InputError("--holding-cost and --shortage-cost go together. Give both.")
    aimless = all(math.isnan(getattr(terms, name)) for name in TARGETS)
    return terms._replace(service_level=DEFAULT_SERVICE_LEVEL) if aimless else terms
