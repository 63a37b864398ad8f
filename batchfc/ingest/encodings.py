"""The encoding of a text file, as chardet detects it."""

import re

from batchfc.errors import InputError
from batchfc.ingest.sources import Source

BLOCK_BYTES = 2**20
UTF_8 = "utf-8"
ENCODINGS = (
    *("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *("cp1252", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "cp949", "gb18030", "big5"),
)
"""One code page for each script. A few accents cannot tell the Latin ones apart, and a guess that differed from one
day's file to the next would split a product in two."""
_WORDS = re.compile(rb"[^\x00-\x1f\d,;-]{2,}|[\x80-\xff]")


def detect_encoding(source: Source, most_bytes: float) -> str:
    """Returns the name of a codec, judged by the file's first block that is not plain ASCII. It is looked for
    within so many bytes."""
    if not (block := _telling_block(source, most_bytes)):
        return UTF_8
    import chardet

    # The detector models prose, so dates, numbers and repeated cells would drown the few words that tell. UTF-16 and
    # UTF-32, which hold zero bytes, cannot be cut into words.
    sample = block if b"\0" in block else b" ".join(dict.fromkeys(_WORDS.findall(block)))
    found = chardet.detect(sample, include_encodings=ENCODINGS, max_bytes=len(sample))
    if not found["encoding"]:
        raise InputError(f"{source.name} is not Parquet, a workbook or text.")
    return found["encoding"].lower()


def _telling_block(source: Source, most_bytes: float) -> bytes:
    size = 0
    with source.open() as file:
        while size < most_bytes and (block := file.read(BLOCK_BYTES) + file.readline(BLOCK_BYTES)):
            source.check_unpacked(size := size + len(block))
            if not block.isascii() or b"\0" in block:
                return block
    return b""
