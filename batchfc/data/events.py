"""Days that move sales: public holidays, shopping days and the user's own events. A day counts from 1970-01-01."""

from typing import NamedTuple

from batchfc.data.groups import Scoped


class Occurrence(NamedTuple):
    name: str
    first: int
    last: int
    """Its first and last day."""
    day_off: bool = False


Events = Scoped[Occurrence]
"""The user's own."""
