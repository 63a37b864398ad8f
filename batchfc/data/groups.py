"""The groups that a series belongs to: one for each part of its key, and one for each of its attributes."""

import hashlib

NO_GROUP = -1
"""The code of an empty attribute."""


def group_code(column: str, value: str) -> int:
    """The number that stands for the series whose `column` has this value. It is the same in every run and shard."""
    if not value:
        return NO_GROUP
    digest = hashlib.blake2b(f"{column}\0{value}".encode(), digest_size=8).digest()
    return int.from_bytes(digest, "big") >> 1
