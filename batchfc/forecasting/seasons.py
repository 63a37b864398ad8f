"""Which seasonal period serves which purpose. `cycles` are the periods that the calendar suggests, ascending."""


def working_season(detected: int, length: int, cycles: tuple[int, ...]) -> int:
    """The detected period or, where there is none, the calendar's, if `length` periods hold a whole cycle."""
    if 1 < detected <= length:
        return detected
    return cycles[0] if cycles and cycles[0] <= length else 1


def pooled_season(detected: int, cycles: tuple[int, ...]) -> int:
    """The calendar's period, which the panel shares, or where there is none the series' own."""
    usual = cycles[0] if cycles else 1
    return detected if usual == 1 or detected in cycles else usual
