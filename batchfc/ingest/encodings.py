"""The code page of text that is not Unicode."""

import re
import unicodedata

EVERYDAY = {
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]",
    "cp949": rb"[\xa1\xa3\xb0-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xa1\xa3\xa8\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1\xa4-\xc6][\x40-\x7e\xa1-\xfe]",
}
"""The byte pairs of punctuation and of the first level of each standard: kana and common kanji, hangul, and common
hanzi. Korean's lie within the simplified Chinese ones, of which a third lie beyond, so it is tried first."""
MOSTLY = 0.85
"""The share of a text's other characters than ASCII that must be such. Names hold rare ones."""
USUAL_ENDINGS = ("", "\u11a8", "\u11ab", "\u11af", "\u11b7", "\u11b8", "\u11bc")
"""Of a Korean syllable: none, k, n, l, m, p or ng."""
_PAIRS = re.compile(rb"[\x81-\xfe][\x40-\xfe]")


def legacy_encoding(block: bytes) -> str:
    """Lone accented letters are taken as Western; a statistical guess needs whole words to go on."""
    lines = b"\n".join(dict.fromkeys(line for line in block.splitlines()[:-1] or [block] if not line.isascii()))
    runs = re.findall(rb"[\x80-\xff]+", lines)
    in_latin_words = 3 * len(re.findall(rb"[a-z]{2}[\x80-\xff]+[a-z]", lines)) > len(runs)
    if not in_latin_words and (encoding := _east_asian(lines)):
        return encoding
    if not in_latin_words and sum(len(run) > 2 for run in runs) > len(runs) / 3:
        from charset_normalizer import from_bytes

        if guess := from_bytes(lines[:65536], cp_isolation=["cp1251", "cp1253", "cp1255", "cp1256", *EVERYDAY]).best():
            return guess.encoding
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", block) else "cp1252"


def _east_asian(lines: bytes) -> str | None:
    """A few words are too few for statistics, but they decode in full, to everyday characters that stand together."""
    pairs = _PAIRS.findall(lines)
    for encoding, everyday in EVERYDAY.items():
        try:
            words = re.findall(r"[^\0-\x7f]+", lines.decode(encoding))
        except UnicodeDecodeError:
            continue
        together = 2 * sum(len(word) for word in words if len(word) > 1) > sum(map(len, words))
        if encoding == "cp949" and not _is_korean("".join(words)):
            continue
        share = 1.0 if encoding == "cp949" else MOSTLY
        if together and pairs and sum(bool(re.fullmatch(everyday, pair)) for pair in pairs) >= share * len(pairs):
            return encoding
    return None


def _is_korean(text: str) -> bool:
    """Chinese decodes to hangul too, but to syllables of every ending alike."""
    endings = [unicodedata.normalize("NFD", syllable)[2:] for syllable in text]
    return sum(ending in USUAL_ENDINGS for ending in endings) >= MOSTLY * len(endings)
