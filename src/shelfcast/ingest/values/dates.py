"""Dates in the spellings that people use, as days since 1970."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shelfcast.ingest.names import unaccented
from shelfcast.ingest.questions import Answer, Question
from shelfcast.ingest.table import Coded, is_text, matches, texts

NO_DAY = np.iinfo(np.int32).min
_EPOCH = date(1970, 1, 1)
_MONTH_NAMES = (
    "january janeiro enero januar janner janvier",
    "february fevereiro febrero februar fevrier",
    "march marco marzo marz maerz mrz mars",
    "april abril avril",
    "may maio mayo mai",
    "june junho junio juni juin",
    "july julho julio juli juillet",
    "august agosto aout",
    "september setembro septiembre setiembre septembre",
    "october outubro octubre oktober octobre",
    "november novembro noviembre novembre",
    "december dezembro diciembre dezember decembre",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in (3, 4, 5, None)
    if name[:length] != "jui"
}
_WEEKDAY = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun|seg|ter|qua|qui|sex|sab|dom|lun|mie|jue|vie|mer|jeu|ven|sam|"
    r"dim|die|mit|don|fre|son|martes|mardi|(mo|di|mi|do|fr|sa|so)\b)[a-z]*(-feira)?[., ]+"
)
_CLOCK = r"(?:T|:|,?\s+)(\d{1,2})[:h](\d\d)(?::\d\d(?:[.,]\d+)?)?(?:\s*([AP])\.? ?M\.?)?"
_ZONE = r"\s*(?:(?:UTC|GMT)?\s*([+-])(\d\d?):?(\d\d)?|(Z|UTC|GMT))"
_TIME = rf"(?i){_CLOCK}(?:{_ZONE})?(?:\s*(?:[ECMPW][ESD]S?T|BST|UHR))?"
_ZONED = rf"(?i){_CLOCK}{_ZONE}"
_WEEK = r"(?:w|wk|week|kw|cw|woche|s|sem|semana|semaine)[. ]*"
_SHORT = re.compile(r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d{4}|\d\d)")


@dataclass(frozen=True)
class Spelling:
    """What a date's own text does not say."""

    order: str = "day_first"
    weeks: bool = False
    """Whether 2024-05 is a week rather than a month."""
    timezone: str | None = None


def as_date(day: int) -> date:
    return _EPOCH + timedelta(days=int(day))


def as_day(when: date) -> int:
    return (when - _EPOCH).days


def without_times(cells: pa.Array, timezone: str | None) -> tuple[Coded, bool]:
    """Dates as text with as few distinct values as can be, and whether they had a zone."""
    zoned = is_text(cells) and bool(matches(cells[:1000], _ZONED).any())
    if zoned and timezone:
        cells = _instants(cells)
    elif is_text(cells) and not timezone and (cut := _cut_times(cells)):
        return cut, zoned
    if pa.types.is_timestamp(cells.type):
        if cells.type.tz:
            zoned = True
            local = cells.cast(pa.timestamp(cells.type.unit, timezone or cells.type.tz))
            cells = pc.local_timestamp(local)
        cells = pc.floor_temporal(cells, unit="day").cast(pa.date32())
    column = Coded.of(cells)
    spelled = texts(column.values)
    if not timezone or not matches(spelled, _ZONED).any():
        spelled = pc.replace_substring_regex(spelled, _TIME, "")
    days = Coded.of(spelled)
    return Coded(days.values, days.positions[column.positions]), zoned


def _cut_times(cells: pa.Array) -> Coded | None:
    """The first ten characters, if they are always a date. Nearly every time is different."""
    if not matches(cells[:1], r"^.{10}[T ]\d\d?:")[0]:
        return None
    starts = pc.binary_slice(cells.cast(pa.binary()), 0, 11).dictionary_encode()
    padded = r"^(\d{4}[-/.]\d\d[-/.]\d\d|\d\d[-/.]\d\d[-/.]\d{4})[T ]?$"
    if starts.null_count or not matches(starts.dictionary, padded).all():
        return None
    days = Coded.of(pc.binary_slice(starts.dictionary, 0, 10))
    return Coded(days.values, days.positions[starts.indices.to_numpy()])


def _instants(values: pa.Array) -> pa.Array:
    """ISO times all at once. Other spellings are left to be read one by one."""
    try:
        return values.cast(pa.timestamp("us", "UTC"))
    except pa.ArrowInvalid:
        return values


def read_days(values: pa.Array, spelling: Spelling) -> np.ndarray:
    found = (read_date(text, spelling) for text in values.to_pylist())
    return np.array([NO_DAY if when is None else as_day(when) for when in found], dtype=np.int32)


def is_date(text: str, weeks: bool = False) -> bool:
    orders = ("day_first", "month_first", "year_first")
    return any(read_date(text, Spelling(order, weeks)) for order in orders)


@lru_cache(maxsize=2**17)
def read_date(text: str, spelling: Spelling) -> date | None:
    if len(text) > 80:
        return None
    try:
        day = _read_day(_bare(text), spelling)
        time = re.search(_ZONED, text) if spelling.timezone else None
        return _local_day(day, time, spelling.timezone) if day and time else day
    except (ValueError, OverflowError):
        return None


def _bare(text: str) -> str:
    text = unaccented(re.sub(_TIME, "", text)).casefold().strip(" .'\x1f")
    return _WEEKDAY.sub("", re.sub("[年月]", "-", text).rstrip("日-"))


def _local_day(day: date, time: re.Match[str], timezone: str | None) -> date:
    hour, minute, half, sign, zone_hours, zone_minutes, _ = time.groups()
    hours = int(hour) % 12 + 12 * (half.upper() == "P") if half else int(hour)
    offset = timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
    instant = datetime(day.year, day.month, day.day, tzinfo=UTC)
    instant += timedelta(hours=hours, minutes=int(minute)) - (-offset if sign == "-" else offset)
    return instant.astimezone(ZoneInfo(timezone or "UTC")).date()


def _read_day(text: str, spelling: Spelling) -> date | None:
    if found := re.fullmatch(r"(\d{4})[-/. ]+(\d\d?)[-/. ]+(\d\d?)(/\d{4}-\d\d-\d\d)?", text):
        return date(int(found[1]), int(found[2]), int(found[3]))
    if found := _SHORT.fullmatch(text):
        first, second, third = found.groups()
        if spelling.order == "year_first" and len(third) == 2:
            return date(_year(first), int(second), int(third))
        month, day = (first, second) if spelling.order == "month_first" else (second, first)
        return date(_year(third), int(month), int(day))
    if found := re.fullmatch(rf"(\d{{4}})[-_/. ]*{_WEEK}(\d\d?)(?:-([1-7]))?", text):
        return date.fromisocalendar(int(found[1]), int(found[2]), int(found[3] or 1))
    if found := re.fullmatch(rf"{_WEEK}(\d\d?)[-_/., ]+(\d{{4}})", text):
        return date.fromisocalendar(int(found[2]), int(found[1]), 1)
    year, part = r"(?P<year>(?:19|2[0-2])\d\d)", r"(?P<part>\d\d?)"
    for pattern in (rf"{year}(?:[-_/. ]|-?m|(?=\d\d$)){part}", rf"{part}[-_/. ]{year}"):
        if found := re.fullmatch(pattern, text):
            numbers = int(found["year"]), int(found["part"]), 1
            return date.fromisocalendar(*numbers) if spelling.weeks else date(*numbers)
    if found := re.fullmatch(r"(\d+)([.,]\d+)?", text):
        return _from_number(found[1], spelling)
    return _with_month_name(text)


def _from_number(digits: str, spelling: Spelling) -> date | None:
    if len(digits) == 5:
        return date(1899, 12, 30) + timedelta(days=int(digits))
    if len(digits) in (8, 14):
        return date(int(digits[:4]), int(digits[4:6]), int(digits[6:8]))
    if len(digits) in (10, 13):
        return datetime.fromtimestamp(int(digits[:10]), ZoneInfo(spelling.timezone or "UTC")).date()
    return None


def _with_month_name(text: str) -> date | None:
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er|o)\b|\b(de|del|of)\b", " ", text)
    names, numbers = re.findall(r"[^\W\d_]+", text), re.findall(r"\d+", text)
    if not names or names[-1] not in _MONTHS or names[:-1] not in ([], ["mar"]):
        return None
    month = _MONTHS[names[-1]]
    # Jan-24 is a month, but 24-Jan is a day without its year.
    if len(numbers) == 1 and (len(numbers[0]) == 4 or text[0].isalpha()):
        return date(_year(numbers[0]), month, 1)
    if len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return date(_year(year), month, int(day))
    return None


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError(digits)
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 69 else 1900)


def open_to_order(spelled: Iterable[str]) -> list[str]:
    """The dates whose reading depends on the order of day and month."""
    return sorted(text for text in set(spelled) if _SHORT.fullmatch(_bare(text[:80])))


def fitting_orders(spelled: list[str]) -> list[str]:
    """The orders that read the most of these dates, leaving out any that reads them the same."""
    readings = {
        order: [read_date(text, Spelling(order)) for text in spelled]
        for order in ("day_first", "month_first", "year_first")
    }
    read = {order: list(filter(None, dates)) for order, dates in readings.items()}
    most = max(map(len, read.values()))
    orders = [order for order in readings if len(read[order]) == most]
    if most and "year_first" in orders:
        # Most dates with a two-digit year can be read year first, but that scatters them.
        spans = {order: max(read[order]) - min(read[order]) for order in orders}
        others = [span for order, span in spans.items() if order != "year_first"]
        if others and spans["year_first"] >= min(others):
            orders.remove("year_first")
    return [o for i, o in enumerate(orders) if all(readings[o] != readings[p] for p in orders[:i])]


def settle_order(spelled: list[str], shared: list[str], place: str) -> str:
    """The one order that fits a column or, failing that, the one that all files share."""
    orders = fitting_orders(spelled)
    if len(shared) == 1 and shared[0] in orders:
        orders = shared
    if len(orders) == 1:
        return orders[0]
    example = max(spelled, key=lambda text: len({read_date(text, Spelling(o)) for o in orders}))
    readings = " or ".join(str(read_date(example, Spelling(order))) for order in orders)
    raise Question(
        f"{place}: the date '{example}' may be {readings}, and no other date settles it. "
        "Say which with data.date_order.",
        [Answer({"date_order": o}, str(read_date(example, Spelling(o)))) for o in orders],
    )
