"""Where the headings are periods: which of the other columns name the items."""

import re
from dataclasses import replace

import numpy as np

from shelfcast.errors import InputError
from shelfcast.ingest import names
from shelfcast.ingest.layout import item_column
from shelfcast.ingest.layout.profile import Profile
from shelfcast.ingest.layout.shape import GROUP, Layout
from shelfcast.ingest.layout.survey import Columns
from shelfcast.ingest.questions import Answer, Question
from shelfcast.ingest.report import some
from shelfcast.settings import Settings

_LONGER_SPAN = re.compile(r"(?i)(\d{4}\W?)?([QTH][1-4]|YTD|FY\W?\d+|\d{4})(\W?\(?\d+\)?)?")


def dates_across(columns: Columns, profile: Profile, periods: Layout, settings: Settings) -> Layout:
    data, across, dated = settings.data, periods.values, set(periods.values)
    start, stop = columns.names.index(across[0]), columns.names.index(across[-1])
    for name in columns.names[start:stop]:
        is_sum = names.mentions_total(name) or _LONGER_SPAN.fullmatch(name)
        if name not in dated and not is_sum and columns.sample(name):
            raise InputError(
                f"{columns.file}: the heading '{name}' stands among dates, but is not a date or "
                "repeats one. Correct it or delete its column."
            )
    labels = [name for name in columns.names if name not in dated and columns.sample(name)]
    plain = [name for name in labels if name != GROUP and not names.is_total(name)]
    leading = [name for name in plain if columns.names.index(name) < start]
    # After the periods, numbers are more often their statistics than codes.
    trailing = [
        name
        for name in plain[len(leading) :]
        if names.rank(name, "item") is not None
        or names.speaks_of_items(name)
        or names.speaks_of_numbering(name)
        or not columns.holds_numbers(name)
    ]
    candidates, leading = [*leading, *trailing], leading or trailing
    item = item_column.find_item(columns, profile, candidates, settings)
    if not data.item_column:
        places = [name for name in leading if names.rank(name, "place") is not None]
        item = item or item_column.key_of_rows(profile, leading)
        if places and (not item or columns.distinct(*places, *item) > columns.distinct(*item)):
            others = [n for n in leading if n not in places and not profile.is_numeric(n)]
            if not item and profile.distinct(*places, *others) > profile.distinct(*places):
                raise _no_item(columns, profile, leading, places)
            item = tuple(name for name in labels if name in (*places, *item))
        elif not item and len(leading) > 1:
            raise _no_item(columns, profile, leading, [])
        item = item or tuple(leading)
        if item and GROUP in labels:
            item_column.ask_if_groups_are_the_items(columns, profile, item[-1])
    if not item and data.layout != "single" and columns.distinct(*across) > 1:
        raise columns.error("has several rows but no item codes. Name them with --item-column.")
    inner = columns.names.index(item[-1]) if item else 0
    grouping = [n for n in leading if columns.names.index(n) < inner and _is_outer(profile, n)]
    if len(item) == 1 and not data.item_column and not data.include and not data.exclude:
        _mention_summed_rows(columns, profile, item[0], leading)
    return replace(periods, item=item, outer=tuple(dict.fromkeys([*item[:-1], *grouping])))


def _mention_summed_rows(columns: Columns, profile: Profile, item: str, labels: list[str]) -> None:
    """An item's rows may be its channels, but also its units and its revenue."""
    for name in item_column.unclaimed(labels):
        splits = profile.distinct(item, name) >= 1.5 * profile.distinct(item) > 0
        if splits and not profile.is_numeric(name) and 1 < profile.distinct(name) < 10:
            kinds = profile.values(name)
            columns.tally.doubt(
                f"Each item's rows are added up over '{name}': {some(kinds)}.",
                Answer({"include": {name: kinds[:1]}}, "read only one kind"),
            )


def _no_item(columns: Columns, profile: Profile, leading: list[str], places: list[str]) -> Question:
    answers = columns.answers("item", item_column.likeliest_first(profile, leading))
    by_place = [
        Answer({"item_column": [*places, *answer.data["item_column"]]}, "each in each place")
        for answer in answers[: bool(places)]
    ]
    problem = "has no clear item column. Name it with --item-column."
    return columns.question(problem, [*by_place, *answers])


def _is_outer(profile: Profile, column: str) -> bool:
    """Whether each label is given once, at the top of its group."""
    labels = profile.labels(column)
    is_once = profile.distinct(column) == np.sum(labels >= 0)
    return is_once and 0 < profile.filled(column) < 0.7 and labels[0] >= 0
