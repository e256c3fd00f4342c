"""Periods whose date takes more than their own text: numbered ones, and those of a fiscal year."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np

from shelfcast.calendar import Period
from shelfcast.ingest import names
from shelfcast.ingest.questions import Answer, Question
from shelfcast.ingest.values.dates import NO_DAY, Spelling, read_date
from shelfcast.settings.data import DataSettings

FISCAL = r"(?:fy|gj|wj|af|ej|ex|fiscal(?: year)?|geschaftsjahr|exerc[ií]c(?:e|io)|ejercicio)"
_FISCAL_YEAR = re.compile(
    rf"(?i)(?<=[a-z.][ _-]){FISCAL}[ .']*(?=\d)|(?<=[a-z.] \d{{4}})(?P<until>/\d\d)$"
)
_NUMBERED = re.compile(r"([^\W\d_]*)[ _.#-]*(\d{1,4})")
_INITIALS: dict[str, Period] = {"d": "day", "j": "day", "m": "month"}
_INITIALS |= dict.fromkeys(("w", "s", "cw", "sem"), "week")
_STEPS: tuple[Period, ...] = ("day", "week", "month")


def period_number(text: str) -> int | None:
    """The number in `W0`, `d_1`, `Week 12` or `7`."""
    found = _NUMBERED.fullmatch(text)
    return int(found[2]) if found else None


def numbered_columns(columns: Sequence[str]) -> list[str]:
    """The first run of headings that count up under one word, such as W0, W1, W2, W3."""
    families = defaultdict(list)
    for name in columns:
        if found := re.fullmatch(r"(\D{0,20}?)(\d{1,4})", name):
            families[found[1].casefold()].append((name, int(found[2])))
    runs = [
        [name for name, _ in family]
        for word, family in families.items()
        if len(family) > (4 if word in ("q", "t") else 3)  # not quarters
        and not 1900 <= family[0][1] < 2100
        and all(b == a + 1 or (b, a > 11) == (1, True) for (_, a), (_, b) in pairwise(family))
    ]
    return max(runs, key=len, default=[])


def named_step(*labels: str) -> Period | None:
    """What labels such as `W0` or `Month` say the periods are."""
    for word in (w for label in labels for w in names.words(re.sub(r"\d", " ", label))):
        named = (step for step in _STEPS if names.rank(word, step) is not None)
        if step := _INITIALS.get(word) or next(named, None):
            return step
    return None


@dataclass(frozen=True)
class Numbering:
    """The period with the number `lowest` starts on the day `first`."""

    lowest: int
    first: date
    step: Period

    def days(self, spelled: Sequence[str]) -> np.ndarray:
        numbers = np.array([period_number(text) for text in spelled], dtype=float)
        steps = np.nan_to_num(numbers - self.lowest).astype(int) * (7 if self.step == "week" else 1)
        days = np.array(self.first, f"datetime64[{'M' if self.step == 'month' else 'D'}]") + steps
        return np.where(np.isnan(numbers), NO_DAY, days.astype("datetime64[D]").astype(np.int32))


def without_fiscal_mark(text: str) -> str:
    """`Jul FY24` and `Jul 2024/25` as if their years were calendar years."""
    return _FISCAL_YEAR.sub("", text)


@dataclass(frozen=True)
class FiscalYear:
    start: int
    """The month or week with which it begins."""
    ending: bool
    """Whether it is called after the year in which it ends."""
    weeks: bool

    def in_calendar(self, text: str) -> str:
        if not (period := _year_and_number(text, self.weeks)):
            return text
        year, number = period
        year += (number < self.start) - (self.ending and self.start > 1)
        return f"{year}-W{number:02}" if self.weeks else f"{year}-{number:02}-01"


def find_fiscal_year(
    spelled: Sequence[str], weeks: bool, place: str, data: DataSettings
) -> FiscalYear | None:
    """For months or weeks in the order of the file, whose year may not turn in January."""
    weeks = weeks or all(re.match(r"\d{4}-W", text) for text in spelled)
    periods = [period for text in spelled if (period := _year_and_number(text, weeks))]
    if not periods or len(periods) < len(spelled):
        return None
    mark, start = _FISCAL_YEAR.search(spelled[0]), _turn_of_year(periods, 52 if weeks else 12)
    if start is None and not mark:
        return None
    if mark and mark["until"]:
        return FiscalYear(start or (periods[0][1] if periods[0][1] > 3 else 13), False, weeks)
    start = start or periods[0][1]
    if start == 1 or data.fiscal_year:
        return FiscalYear(start, data.fiscal_year == "ending", weeks)
    readings = {
        name: FiscalYear(start, name == "ending", weeks).in_calendar(spelled[0])[:8].rstrip("-")
        for name in ("ending", "starting")
    }
    raise Question(
        f"{place} has fiscal years that start with {'week' if weeks else 'month'} {start}, and "
        "does not say whether each is called after the year in which it ends or starts.",
        [
            Answer({"fiscal_year": name}, f"'{spelled[0]}' is {reading}")
            for name, reading in readings.items()
        ],
    )


def _year_and_number(text: str, weeks: bool) -> tuple[int, int] | None:
    if weeks and (found := re.fullmatch(r"(\d{4})(?:-W| )(\d\d?)", text)):
        return int(found[1]), int(found[2])
    day = None if weeks else read_date(without_fiscal_mark(text), Spelling())
    return (day.year, day.month) if day and day.day == 1 else None


def _turn_of_year(periods: list[tuple[int, int]], last: int) -> int | None:
    """With which of these consecutive periods a year begins, unless that is the first."""
    steps = list(pairwise(periods))
    if not all(b == a + 1 or (b == 1 and a >= last) for (_, a), (_, b) in steps):
        return None
    if turns := {number for (before, _), (year, number) in steps if year != before}:
        return turns.pop() if len(turns) == 1 and 1 not in turns else None
    return periods[0][1] if any(number == 1 for _, (_, number) in steps) else None
