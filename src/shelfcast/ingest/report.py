"""The account of what was read, what was set aside, and why."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from itertools import islice
from typing import Any

import pandas as pd
from pydantic import BaseModel, Field

from shelfcast.errors import InputError
from shelfcast.ingest import limits
from shelfcast.ingest.questions import Answer, Question
from shelfcast.panel import Panel

# Why a row is set aside. Only the unreadable ones count towards the share that stops a run.
BAD_DATE = "unreadable date"
BAD_QUANTITY = "unreadable quantity"
NO_ITEM = "no item code"
BAD_FIELDS = "wrong number of fields"
BAD_JSON = "invalid JSON"
UNREADABLE = (BAD_DATE, BAD_QUANTITY, NO_ITEM, BAD_FIELDS, BAD_JSON)
BLANK = "blank"
TOTAL = "total row"
HEADER = "repeated header"
NOTE = "note above or below the table"
PAGE = "page title or ruled line"
HEADING = "group heading"
FILTERED = "data.include or data.exclude"
STRAY = "stray date"
AFTER_AS_OF = "after the as-of date"
PARTIAL = "partial period"
NO_QUANTITY = "no quantity, outside the history"
LOW_VOLUME = "below the minimum volume"


class Overlap(BaseModel):
    """Rows that two files both hold."""

    files: tuple[str, str]
    rows: int
    first_day: date
    last_day: date


class IngestReport(BaseModel):
    """`rows_read` is always `rows_used` plus the rows set aside."""

    rows_read: int
    rows_used: int
    set_aside: dict[str, int]
    reading: list[str]
    """How each file was read."""
    notices: list[str]
    first_day: date
    last_day: date
    """The last day that the data covers, even if its period is unfinished."""
    selling_weekdays: list[int]
    """Monday is 0."""
    period_rows: list[int]
    """Rows used in each period of the panel."""
    doubled_periods: list[int] = []
    """The periods in which every line is there twice."""
    returns: int = 0
    identical_lines: int = 0
    overlaps: list[Overlap] = []
    low_volume_items: list[str] = []
    lead_times_in_periods: bool = Field(
        # A report that was stored without this field tells it by its notice.
        default_factory=lambda report: any(
            notice.startswith("The lead times in") for notice in report["notices"]
        )
    )
    """Their column named its unit, so they have been converted."""
    choices: dict[str, list[str]] = Field(
        default_factory=lambda report: _choices_told(report["reading"])
    )
    """By key of the data settings, what the sales files were read with, be it given or detected."""
    ignored_columns: list[str] = []


def _choices_told(reading: list[str]) -> dict[str, list[str]]:
    """For a report that was stored without its choices. The sales come first."""
    first = next(iter(reading), "")
    choices = {
        f"{role}_column": [", ".join(found[1][1:-1].split("', '"))]
        for role in ("item", "date", "quantity")
        if (found := re.search(rf"[;,] {role} ('.*?')(?=;|, [a-z]|$)", first))
    }
    if order := re.search(r"; dates (\w+) first", first):
        choices["date_order"] = [f"{order[1]}_first"]
    # Files that were read in several ways cannot be told from the tables beside them.
    return {} if sum(", quantity '" in line for line in reading) > 1 else choices


@dataclass(frozen=True)
class TableReading:
    """How one table of sales was read."""

    name: str
    settings: dict[str, Any]
    """The data settings that say so."""
    roles: dict[str, str]
    """By column, what it was taken for. Ignored columns are absent."""
    samples: dict[str, list[str]]
    """The first values of each column, but only of the first of those that run across."""
    across: tuple[str, ...]
    """The columns of quantities."""
    first_number: int | None
    """Of numbered periods."""

    def choices(self) -> dict[str, str]:
        """What next week's reading is compared by."""
        flat = self.settings | {f"roles.{r}": c for r, c in self.settings.get("roles", {}).items()}
        flat |= {"roles": None, "first_number": self.first_number}
        return {
            key: ", ".join(value) if isinstance(value, list) else str(value)
            for key, value in flat.items()
            if value is not None
        }


@dataclass(frozen=True)
class Ingested:
    panel: Panel
    report: IngestReport
    rejects: pd.DataFrame
    """The rows worth a look, as file, line, reason and text."""
    tables: list[TableReading]
    doubts: list[Question]
    """What did not stop the reading, but has a notice and could be answered."""


class TooManyRejects(InputError):  # noqa: N818
    """So many rows are unreadable that the rest cannot be trusted."""

    def __init__(self, message: str, rejects: pd.DataFrame | None = None) -> None:
        super().__init__(message)
        self.rejects = Tally().rejects() if rejects is None else rejects


@dataclass
class Tally:
    """The report while it is being written."""

    rows_read: int = 0
    set_aside: Counter[str] = field(default_factory=Counter)
    listed: list[tuple[str, int, str, str]] = field(default_factory=list)
    reading: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    lead_times_in_periods: bool = False
    tables: list[TableReading] = field(default_factory=list)
    doubts: list[Question] = field(default_factory=list)

    def reject(self, file: str, reason: str, count: int, rows: Iterable[tuple[int, str]]) -> None:
        """Set rows aside, and list them by line and text."""
        self.set_aside[reason] += count
        room = limits.LISTED_REJECTS - len(self.listed)
        self.listed += [(file, int(line), reason, text[:500]) for line, text in islice(rows, room)]

    def notice(self, text: str) -> None:
        if text not in self.notices:
            self.notices.append(text)

    def doubt(self, problem: str, answer: Answer) -> None:
        """Give a notice that names a setting, which `shelfcast init` offers too."""
        self.notice(f"{problem} To {answer.about}, add {answer.flags}.")
        self.doubts.append(Question(problem, [answer]))

    def absorb(self, other: "Tally") -> None:
        self.rows_read += other.rows_read
        self.set_aside.update(other.set_aside)
        self.listed += other.listed[: limits.LISTED_REJECTS - len(self.listed)]
        self.reading += other.reading
        self.doubts += other.doubts
        for text in other.notices:
            self.notice(text)

    def rejects(self) -> pd.DataFrame:
        frame = pd.DataFrame(self.listed, columns=["file", "line", "reason", "text"])
        return frame.astype({"line": "int64"}).sort_values(["file", "line"], ignore_index=True)

    def stop_above(self, share: float) -> None:
        """Raise if more than this share of the rows is unreadable."""
        counts = {reason: self.set_aside[reason] for reason in UNREADABLE if self.set_aside[reason]}
        bad, rows = sum(counts.values()), self.rows_read - self.set_aside[BLANK]
        if bad <= share * rows:
            return
        rejects = self.rejects()
        examples = "".join(
            f"\n  {row.file}, line {row.line}: {row.reason}: {row.text[:120]}"
            for row in rejects[rejects["reason"].isin(counts)].head(3).itertuples()
        )
        raise TooManyRejects(
            f"{bad:,} of {rows:,} rows ({bad / rows:.1%}) cannot be read, and the limit is "
            f"{share * 100:g}%:{examples}\nCorrect them, check that the right columns were read, "
            "or raise the limit with --set quality.max_reject_share=SHARE.",
            rejects,
        )


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some(names: Iterable[object], most: int = 3) -> str:
    """The first few names, quoted."""
    quoted = [f"'{name}'" for name in islice(names, most + 1)]
    return ", ".join(quoted[:most]) + (" and more" if len(quoted) > most else "")
