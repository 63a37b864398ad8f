"""Dates as people write them. One reading is chosen for the whole column, then applied to its distinct values."""

import datetime as dt
import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.data.calendar import DAY, DAYS_IN_WEEK, MINUTE, MONTHS_IN_YEAR
from batchfc.errors import InputError
from batchfc.stats.arrays import Flags, Ints

UNREADABLE = np.iinfo(np.int64).min
INTEGER, EXCEL = "integer", "excel"
_EPOCH = dt.datetime(1970, 1, 1)
_CLOCK = (
    r"(?i)^(?P<date>.*?)(?:[T ,_]+(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    r" ?(?P<half>[ap]\.?m\.?)? ?(?:[a-z]{1,5})? ?(?:[+-]\d\d(?::?\d\d)?)?)?$"
)
_OFFSET = (
    r"(?i):\d\d(?:[.,]\d+)? ?(?:[ap]m)? ?(?:z|utc|gmt|(?:utc|gmt)?(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)$"
)
_MONTH_NAMES = (  # by their first letters, in English, German, French, Spanish, Italian, Portuguese and Dutch
    "jan ene gen",
    "feb fev",
    "mar mrz mrt maa",
    "apr avr abr",
    "may mai mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez dic",
)
_MONTHS = {prefix: number for number, names in enumerate(_MONTH_NAMES, 1) for prefix in names.split()}
_MONTH_WORD = re.compile(
    r"(jan(uary?|vier|ner|eiro|uari)?|ene(ro)?|gen(naio)?|fe[bv][a-z]*|mar(ch|z|s|zo|co)?|mrz|mrt|maart|a[pvb]r(il+e?)?"
    r"|ma[yi]o?|mag(gio)?|mei|ju(n[eiho]{0,3}|in)|giu(gno)?|ju(l[yiho]{0,3}|il(let)?)|lug(lio)?|aug(ust(us)?)?|aout?"
    r"|ago(sto)?|se[pt]([a-z]*(ber|bre|bro)|t)?|o[cktu]t([a-z]*(ber|bre|bro))?|(nov|de[cz]|dic)([a-z]*(ber|bre|bro))?)"
)
_FILLERS = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |^(mo|di|mi|do|fr|sa|so)\.?,? |(?<=\d)(st|nd|rd|th|er)\b| (de|of)(?= )"
)
_WEEK = re.compile(r"(\d{4})[-/ ]?k?wk? ?(\d\d?)(?:-(\d))?|(?:k?wk?|week) ?(\d\d?)[-/ ,]+(\d{4})")
_QUARTER = re.compile(r"(\d{4})[-/ ]?q([1-4])|q([1-4])[-/ ]?(\d{4})")
_NUMBER = re.compile(r"-?\d+([.,]\d+)?")
_COUNTED = re.compile(r"(?:d|day|w|wk|week|p|period|t)[ _]?(\d{1,5})")


def split_clock(texts: pa.Array) -> tuple[pa.Array, Ints]:
    """The date part of each text, and its time of day. A zone is dropped: a stamp counts on its local date."""
    parts = pc.extract_regex(pc.replace_substring_regex(texts, r"[\s\x{a0}\x{202f}]+", " "), _CLOCK)
    hour, minute, second = (
        pc.cast(pc.utf8_lpad(parts.field(name), 1, "0"), pa.int64()).to_numpy() for name in ("hour", "minute", "second")
    )
    am, pm = (pc.starts_with(parts.field("half"), half, ignore_case=True).to_numpy(False) for half in "ap")
    seconds = ((np.where(am | pm, hour % 12, hour) + 12 * pm) * 60 + minute) * 60 + second
    valid = (hour <= 24) & (minute < 60)
    return pc.if_else(valid, parts.field("date"), texts), np.minimum(seconds, 86399) * 1_000_000


def to_stamps(texts: pa.Array, reading: str) -> Ints:
    """A stamp, or UNREADABLE, for each of the trimmed, non-null `texts`."""
    if "%" in reading:
        stamps = np.array([parse(text, reading) for text in texts.to_pylist()], dtype=np.int64)
        if (stamps != UNREADABLE).all():
            return stamps
    dates, clock = split_clock(texts)
    dates = dates.dictionary_encode()
    days = np.array([parse(text, reading) for text in dates.dictionary.to_pylist()], dtype=np.int64)
    days = days[dates.indices.to_numpy()]
    result = np.where(days == UNREADABLE, UNREADABLE, days + clock)
    return np.where(stamps == UNREADABLE, result, stamps) if "%" in reading else result


@lru_cache(maxsize=2**16)
def parse(text: str, reading: str) -> int:
    """The stamp of a date without a time of day, or UNREADABLE."""
    try:
        if reading == INTEGER:
            counted = _COUNTED.fullmatch(text.lower())
            return int(counted[1] if counted else re.sub(r"[.,]0+$", "", text[:18]))
        if re.search("%[UVW]", reading) and not re.search("%[aAuw]", reading):  # strptime ignores a week without a day
            text, reading = f"{text} 1", f"{reading} %u"
        moment = dt.datetime.strptime(text, reading) if "%" in reading else _read(text, reading)
    except (ValueError, OverflowError):
        return UNREADABLE
    return (moment.replace(tzinfo=None) - _EPOCH) // dt.timedelta(microseconds=1) if moment.year >= 1000 else UNREADABLE


def _read(text: str, reading: str) -> dt.datetime:
    plain = unicodedata.normalize("NFKD", re.sub("[‐-―−年月]", "-", text)).encode("ascii", "ignore").decode()
    plain = _FILLERS.sub("", plain.lower()).strip(" .'")
    if reading in (EXCEL, "unix", "unix-ms", "yyyymm", "yyyyww") and _NUMBER.fullmatch(plain):
        return _read_number(float(plain.replace(",", ".")), reading)
    if week := _WEEK.fullmatch(plain):
        return _week(int(week[1] or week[5]), int(week[2] or week[4]), int(week[3] or 1))
    if quarter := _QUARTER.fullmatch(plain):
        return dt.datetime(int(quarter[1] or quarter[4]), 3 * int(quarter[2] or quarter[3]) - 2, 1)
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:t?(\d\d)(\d\d)(\d\d)z?|\.0)?", plain):
        return dt.datetime(*(int(part) for part in compact.groups() if part))  # type: ignore[arg-type]
    fields = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=^\d{4})m(?=\d)", "-", plain))
    words = [word for word in fields if word.isalpha()]
    numbers = [number for number in fields if number.isdigit()]
    if len(words) == 1 and len(numbers) in (1, 2) and _MONTH_WORD.fullmatch(words[0]):
        year, day = (numbers[0], numbers[1:]) if len(numbers[0]) == 4 else (numbers[-1], numbers[:-1])
        return _date(year, _MONTHS.get(words[0][:4]) or _MONTHS.get(words[0][:3], 0), day[0] if day else 1)
    if not words and len(numbers) == 2 and 4 in map(len, numbers) and "," not in plain:
        return _date(*sorted(numbers, key=len, reverse=True), 1)  # type: ignore[call-arg]
    if words or len(numbers) != 3 or re.search(r"[,:;|\t]", plain):
        raise ValueError(text)
    order = "ymd" if len(numbers[0]) == 4 else reading
    return _date(*(numbers[order.index(field)] for field in "ymd"))


def _week(year: int, week: int, weekday: int) -> dt.datetime:
    """An ISO week. A week 53 in a year that has none is the few days that begin the next year's first, and a week 0
    those that end the last year's last."""
    if week in (0, 53):
        return dt.datetime.fromisocalendar(year, 1, weekday) + dt.timedelta(weeks=week - 1)
    return dt.datetime.fromisocalendar(year, week, weekday)


def is_week_53(text: str, reading: str) -> bool:
    week = _WEEK.fullmatch(text.lower())
    return (week[2] or week[4]) == "53" if week else reading == "yyyyww" and text[4:6] == "53"


def utc_offsets(texts: pa.Array) -> tuple[Flags, Ints]:
    """For each text, whether it names its offset from UTC, and that offset."""
    parts = pc.extract_regex(texts, _OFFSET)
    hours, minutes = (
        pc.utf8_lpad(parts.field(name), 1, "0").cast(pa.int64()).fill_null(0).to_numpy()
        for name in ("hours", "minutes")
    )
    west = pc.equal(parts.field("sign"), "-").fill_null(False).to_numpy(False)
    return parts.is_valid().to_numpy(False), np.where(west, -1, 1) * (60 * hours + minutes) * MINUTE


def in_zone(stamps: Ints, zone: str) -> Ints:
    """The local times of these UTC `stamps`."""
    known = pa.array(stamps, pa.timestamp("us", zone), mask=stamps == UNREADABLE)
    return pc.local_timestamp(known).cast(pa.int64()).fill_null(UNREADABLE).to_numpy()


def _date(year: str, month: str | int, day: str | int) -> dt.datetime:
    if len(year) not in (2, 4) or max(len(str(month)), len(str(day))) > 2:
        raise ValueError(year)
    return dt.datetime(int(year) + (0 if len(year) == 4 else 2000 if year < "69" else 1900), int(month), int(day))


def _read_number(number: float, reading: str) -> dt.datetime:
    if reading == EXCEL:
        return dt.datetime(1899, 12, 30) + dt.timedelta(seconds=round(number * 86400))
    if reading.startswith("unix"):
        return _EPOCH + dt.timedelta(seconds=number / (1000 if reading == "unix-ms" else 1))
    year, part = divmod(int(number), 100)
    return dt.datetime(year, part, 1) if reading == "yyyymm" else _week(year, part, 1)


def looks_like_date(text: str) -> bool:
    """Whether `text` is a date under some reading. Of plain numbers only 20240331 and its like are."""
    if _NUMBER.fullmatch(text) and not re.fullmatch(r"(19|20)\d{6}|\d\d\.(19|20)\d\d", text):
        return False
    date = re.sub(r"[T ,_]+\d\d?:\d\d.*", "", text)
    return any(parse(date, reading) != UNREADABLE for reading in ("dmy", "mdy", "ymd"))


def follows_the_calendar(words: pa.Array, dates: pa.Array) -> bool:
    """Whether the `words` are the same on every Monday, or in every January, and so on, under some reading."""
    for reading in ("dmy", "mdy"):
        days = to_stamps(dates, reading) // DAY
        for slots in (days % DAYS_IN_WEEK, days.view("M8[D]").astype("M8[M]").view(np.int64) % MONTHS_IN_YEAR):
            if len(set(zip(slots.tolist(), words.to_pylist()))) == len(set(slots.tolist())):
                return True
    return False


def choose_reading(texts: Collection[str], column: str) -> tuple[str, str | None]:
    """How to read the column whose distinct date parts are `texts`, and a notice if that was a choice."""
    numbers = [float(text.replace(",", ".")) for text in texts if _NUMBER.fullmatch(text)]
    counted = sum(bool(_COUNTED.fullmatch(text.lower())) for text in texts)
    dotted_months = all(re.fullmatch(r"\d\d\.\d{4}|\d{4}\.(0[1-9]|1[012])", text) for text in texts)
    if 2 * (len(numbers) + counted) > len(texts) and not dotted_months:
        return _reading_of_numbers(numbers or [0], column)
    readings = {order: [parse(text, order) for text in texts] for order in ("dmy", "mdy", "ymd")}
    failures = {order: stamps.count(UNREADABLE) for order, stamps in readings.items()}
    orders = [order for order in readings if failures[order] == min(failures.values())]
    if len(orders) == 3 and readings["dmy"] == readings["mdy"] == readings["ymd"]:
        return "ymd", None
    density = {order: _density(readings[order]) for order in orders}
    best = [order for order in orders if 1.5 * density[order] >= max(density.values())]
    if len(best) > 1 and "ymd" in best:
        best.remove("ymd")
    example = next((t for t, a, b in zip(texts, readings["dmy"], readings["mdy"]) if a != b), "")
    if len(best) > 1 and example and "." not in example:
        raise InputError(
            f"The dates in column '{column}', such as '{example}', could be day first or month first. "
            "Say which with --date-format dmy or --date-format mdy."
        )
    words = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}
    return best[0], f"The dates in column '{column}' were read as {words[best[0]]}; --date-format overrides."


def _reading_of_numbers(numbers: list[float], column: str) -> tuple[str, str | None]:
    middle = float(np.median(numbers))
    parts = {int(number) % 100 for number in numbers}
    if 20_000 <= middle <= 80_000:
        reading, words = EXCEL, "Excel date serials"
    elif 190_000 < middle < 220_000 and parts <= set(range(1, 54)):
        reading, words = (
            ("yyyymm", "years and months")
            if max(parts) <= 12 and not re.search("(?i)we+k|wk|kw", column)
            else ("yyyyww", "years and ISO weeks")
        )
    elif 19_000_000 < middle < 22_000_000 or 1.9e13 < middle < 2.2e13:
        return "ymd", None
    elif 3e8 < middle < 5e9 or 3e11 < middle < 5e12:
        reading, words = "unix" if middle < 5e9 else "unix-ms", "Unix times (UTC)"
    else:
        return INTEGER, None
    return reading, f"The numbers in column '{column}' were read as {words}; --date-format overrides."


def _density(stamps: list[int]) -> float:
    """The share of its calendar that the dates fill, at their commonest spacing."""
    days = sorted({stamp // DAY for stamp in stamps if stamp != UNREADABLE})
    if len(days) < 3:
        return 1.0
    spacing = Counter(b - a for a, b in pairwise(days)).most_common(1)[0][0]
    filled = (len(days) - 1) * spacing / (days[-1] - days[0])
    regular = spacing in (1, 7, 14) or 28 <= spacing <= 31 or 89 <= spacing <= 92 or spacing in (365, 366)
    return min(filled, 1 / filled) * (1 if regular else 0.5)
