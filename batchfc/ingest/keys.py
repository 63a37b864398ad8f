"""A series' id, made of the parts of its key."""

import pyarrow as pa
import pyarrow.compute as pc


def join_key(parts: list[pa.Array]) -> pa.Array:
    """A compound key: the parts joined by '/', with '%' and '/' inside them percent-encoded."""
    if len(parts) == 1:
        return parts[0]
    escaped = [pc.replace_substring(pc.replace_substring(part, "%", "%25"), "/", "%2F") for part in parts]
    return pc.binary_join_element_wise(*escaped, "/")


def split_key(ids: pa.Array, count: int) -> list[pa.Array]:
    """Returns the `count` parts that `join_key` has joined."""
    if count == 1:
        return [ids]
    parts = pc.split_pattern(ids, "/")
    escaped = [pc.list_element(parts, i) for i in range(count)]
    return [pc.replace_substring(pc.replace_substring(part, "%2F", "/"), "%25", "%") for part in escaped]
