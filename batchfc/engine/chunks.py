"""A stream of results in small lists, so that their groups or their stock can be looked up together."""

from collections.abc import Iterable, Iterator
from itertools import islice

from batchfc.forecasting.results import Result

CHUNK = 64


def in_chunks(results: Iterable[Result]) -> Iterator[tuple[list[Result], list[str]]]:
    """Each list, and its ids."""
    remaining = iter(results)
    while chunk := list(islice(remaining, CHUNK)):
        yield chunk, [result.id for result in chunk]
