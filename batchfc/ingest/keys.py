"""A series' id, made of the parts of its key, and its hash."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.stats.arrays import Ints


def join_key(parts: list[pa.Array]) -> pa.Array:
    """Returns a compound key: the `escaped_parts`, joined by '/'."""
    return parts[0] if len(parts) == 1 else pc.binary_join_element_wise(*map(escaped_parts, parts), "/")


def escaped_parts(parts: pa.Array) -> pa.Array:
    """Returns them with '%' and '/' percent-encoded."""
    return pc.replace_substring(pc.replace_substring(parts, "%", "%25"), "/", "%2F")


def split_key(ids: pa.Array, count: int) -> list[pa.Array]:
    """Returns the `count` parts that `join_key` has joined."""
    if count == 1:
        return [ids]
    parts = pc.split_pattern(ids, "/")
    escaped = [pc.list_element(parts, i) for i in range(count)]
    return [pc.replace_substring(pc.replace_substring(part, "%2F", "/"), "%25", "%") for part in escaped]


def hash_ids(ids: pa.Array) -> Ints:
    """FNV-1a with MurmurHash3's finaliser, cut to 62 bits. Stored runs are laid out by it: never change it."""
    ids = ids.cast(pa.large_string())
    _, offsets, text = ids.buffers()
    positions = np.frombuffer(offsets, np.int64)[ids.offset : ids.offset + len(ids) + 1]
    data, lengths = np.frombuffer(text or b"", np.uint8), np.diff(positions)
    order = np.argsort(lengths, kind="stable")
    starts, hashes = positions[order], np.full(len(ids), 0xCBF29CE484222325, np.uint64)
    ended = np.searchsorted(lengths[order], np.arange(lengths.max(initial=0)), "right")
    for byte, first in enumerate(ended.tolist()):  # the ids before `first` are too short to have this byte
        hashes[first:] ^= data[byte:].take(starts[first:])
        hashes[first:] *= np.uint64(0x100000001B3)
    for multiplier in (0xFF51AFD7ED558CCD, 0xC4CEB9FE1A85EC53, 1):
        hashes = (hashes ^ (hashes >> np.uint64(33))) * np.uint64(multiplier)
    found = np.empty(len(ids), np.int64)
    found[order] = hashes >> np.uint64(2)
    return found


def places_among(hashes: Ints, wanted: Ints) -> Ints:
    """Returns the place of each `wanted` hash among the sorted `hashes`, or −1."""
    if not len(hashes):
        return np.full(len(wanted), -1)
    places = np.minimum(np.searchsorted(hashes, wanted), len(hashes) - 1)
    return np.where(hashes[places] == wanted, places, -1)
