"""Which column tells the items apart. Its name proposes one, and its contents must agree."""

import numpy as np
import pandas as pd

from shelfcast.ingest import names
from shelfcast.ingest.layout.profile import Profile, share
from shelfcast.ingest.layout.shape import GROUP
from shelfcast.ingest.layout.survey import Columns
from shelfcast.ingest.questions import Answer
from shelfcast.ingest.table import is_unnamed
from shelfcast.settings import Settings
from shelfcast.settings.data import ROLES, DataSettings

# Tiers of names.rank.
_CODE, _DESCRIPTION, _VAGUE = 1, 4, 5


def named_item(columns: Columns, data: DataSettings) -> tuple[str, ...]:
    if joined := names.find(",".join(data.item_column), columns.names):
        return (joined,)
    return tuple(dict.fromkeys(columns.given(n, "--item-column") for n in data.item_column))


def unclaimed(candidates: list[str]) -> list[str]:
    """The columns whose names give them no role, unless as a category."""
    return [n for n in candidates if all(names.rank(n, role) is None for role in ROLES[1:])]


def likeliest_first(profile: Profile, candidates: list[str]) -> list[str]:
    """Columns in the order in which to offer them as the item."""
    return sorted(
        unclaimed(candidates[:60]),
        key=lambda name: (
            profile.is_numeric(name) and not profile.is_whole(name),
            profile.days.any() and not profile.recurs(name),
            names.speaks_of_places(name),
            not profile.holds_codes(name),
            profile.is_numeric(name),
        ),
    )


def find_item(
    columns: Columns, profile: Profile, free: list[str], settings: Settings
) -> tuple[str, ...]:
    """The item column, or none if no name suggests one."""
    if settings.data.item_column:
        return named_item(columns, settings.data)
    item = _by_name(columns, free)
    if item is None or not len(profile.days):
        return (item,) if item else ()
    if GROUP in free and not profile.filled(item) and columns.sample(item):
        return (GROUP,)  # The column has nothing but the headings.
    others = [name for name in unclaimed(free[:60]) if name != item]
    rivals = [name for name in others if not names.speaks_of_places(name)]
    if names.rank(item, "item") == _VAGUE and profile.days.any():
        _ask_if_contested(columns, profile, item, rivals)
    if names.rank(item, "item") != _CODE and not _holds_codes(profile, item):
        item = _finer_code(columns, profile, item, rivals, free) or item
    _ask_if_others_are_fuller(columns, profile, item, free, settings)
    return (item,)


def _by_name(columns: Columns, free: list[str]) -> str | None:
    item = columns.only(names.best(free, "item"), "item")
    if item is None:
        return None
    if names.plain(item) == "id" and columns.distinct(item) > 5 and not columns.repeats(item):
        return None  # It numbers the rows.
    if names.plain(item) == "item":
        # Some ERPs call the line of an order its item.
        rivals = names.best([name for name in free if name != item], "item")
        rivals = [name for name in rivals if names.rank(name, "item") in (1, 2)]
        finer = [name for name in rivals if columns.distinct(name) > columns.distinct(item)]
        columns.only([item, *finer], "item")
    return item


def _holds_codes(profile: Profile, column: str) -> bool:
    is_described = names.rank(column, "item") == _DESCRIPTION
    return not is_described and (profile.is_numeric(column) or profile.holds_codes(column))


def _ask_if_contested(columns: Columns, profile: Profile, item: str, rivals: list[str]) -> None:
    """A column called 'Name' holds customers or order numbers as often as products."""
    is_credible = profile.recurs(item) or len(np.unique(profile.days)) < 3
    prices = names.best(columns.names, "price")
    is_priced = any(profile.settles(item, price) for price in prices)
    if is_credible and GROUP not in rivals and (is_priced or _holds_codes(profile, item)):
        return
    contesting = [
        name
        for name in rivals
        if (not profile.is_numeric(name) or names.speaks_of_items(name))
        and profile.filled(name) > 0.5
        and profile.recurs(name)
        and names.rank(name, "category") is None
        and not names.is_calendar_part(name)
        and profile.distinct(name) > (min(5, profile.distinct(item) / 2) if is_credible else 0)
        and profile.distinct(name) > 1
        and not (is_credible and (profile.settles(item, name) or profile.settles(name, item)))
    ]
    if contesting:
        raise columns.question(
            f"may hold customers or orders rather than items in '{item}'. Name the item column "
            "with --item-column.",
            columns.answers("item", [*likeliest_first(profile, contesting), item]),
        )


def _finer_code(
    columns: Columns, profile: Profile, item: str, rivals: list[str], free: list[str]
) -> str | None:
    """The code of which a column is only the description, if some codes share one."""
    is_wide = not profile.days.any()
    places = [name for name in free if is_wide and names.speaks_of_places(name)]
    finer = [
        name
        for name in rivals
        if _may_be_code(columns, profile, name, item)
        and profile.distinct(*places, name) > profile.distinct(*places, item)
        and (is_wide or profile.recurs(name))
        and (
            profile.settles(name, item)
            or (profile.distinct(item) == 1 and names.speaks_of_items(name))
        )
        and (is_wide or names.speaks_of_items(name) or _sell_together(profile, name, item))
    ]
    if not finer:
        return None
    named = [name for name in finer if names.speaks_of_items(name) or name == GROUP]
    sure = names.best(named, "item") or named
    if not sure and names.rank(item, "item") in (_DESCRIPTION, _VAGUE):
        sure = [name for name in finer if profile.holds_codes(name)] or finer
    if len(sure) != 1:
        raise columns.question(
            f"has fewer values in '{item}' than codes in '{finer[0]}', so it may describe several "
            "items alike. Name the item column with --item-column.",
            columns.answers("item", [*finer, item]),
        )
    choice = columns.answers("item", [item])[0]
    columns.tally.notice(
        f"Items are told apart by '{sure[0]}', since some share a value of '{item}'. "
        f"To add those up, add {choice.flags}."
    )
    return sure[0]


def _may_be_code(columns: Columns, profile: Profile, column: str, description: str) -> bool:
    if profile.filled(column) < 0.5 or columns.holds_dates(column, bare_numbers=False):
        return False
    if column == GROUP or profile.holds_codes(column):
        return True
    if not profile.is_numeric(column):
        return names.rank(column, "item") == 3
    if not profile.is_whole(column) or names.speaks_of_units(column):
        return False
    # Whole numbers may as well be amounts, but those do not come before a description.
    leads = columns.names.index(column) < columns.names.index(description)
    widths = set(map(len, profile.values(column)))
    is_called_so = names.speaks_of_items(column) or names.speaks_of_numbering(column)
    return leads or is_called_so or (len(widths) == 1 and min(widths) > 4)


def _sell_together(profile: Profile, code: str, description: str) -> bool:
    """Items that share a description sell side by side. One item's batches follow each other."""
    rows = pd.DataFrame({"of": profile.labels(description), "day": profile.days})
    spans = rows.groupby(profile.labels(code)).agg(
        of=("of", "first"), start=("day", "min"), end=("day", "max")
    )
    spans = spans.sort_values(["of", "start"])
    before = spans.shift()
    return share((spans["start"] < before["end"])[spans["of"] == before["of"]].to_numpy()) >= 0.5


def _ask_if_others_are_fuller(
    columns: Columns, profile: Profile, item: str, free: list[str], settings: Settings
) -> None:
    data, wanted = settings.data, profile.wanted()
    empty = (profile.labels(item) < 0) & wanted
    if share(empty[wanted]) <= settings.quality.max_reject_share:
        return
    fuller = [
        name
        for name in likeliest_first(profile, free)
        if share(profile.labels(name)[empty] >= 0) > 0.9 and not profile.is_numeric(name)
    ]
    if fuller:
        # First the columns that agree with the codes that are there.
        fuller.sort(key=lambda name: profile.distinct(name, item) > 1.1 * profile.distinct(name))
        left_out = {**data.exclude, item: [*data.exclude.get(item, ()), ""]}
        raise columns.question(
            f"has no '{item}' in {share(empty[wanted]):.0%} of its rows. Name a fuller column with "
            "--item-column, or leave those rows out.",
            [*columns.answers("item", fuller), Answer({"exclude": left_out}, "leave them out")],
        )


def key_of_rows(profile: Profile, leading: list[str]) -> tuple[str, ...]:
    """Of a wide table's labels, the only one that holds a code for each row."""
    unique = [n for n in unclaimed(leading) if profile.distinct(n) == len(profile.days) > 1]
    codes = [name for name in unique if profile.holds_codes(name) and not is_unnamed(name)]
    if not codes and len(unique) == 1 and profile.is_whole(unique[0]):
        codes = list(filter(names.speaks_of_numbering, unique))
    codes = codes or list(filter(names.speaks_of_items, unique))
    return tuple(codes) if len(codes) == 1 else ()


def ask_if_groups_are_the_items(columns: Columns, profile: Profile, inner: str) -> None:
    """A pivot table may list the customers of each item, as well as the items of each customer."""
    is_shared = profile.distinct(inner) < profile.distinct(GROUP, inner)
    if is_shared and profile.holds_codes(GROUP) and not profile.holds_codes(inner):
        raise columns.question(
            "has groups that look like items, with the same labels under them. Name the item "
            "column with --item-column.",
            columns.answers("item", [GROUP, inner]),
        )


def is_coarser_than_items(columns: Columns, item: tuple[str, ...], spare: list[str]) -> bool:
    """Whether rows are added up by category or account, whose price and stock are no item's."""
    if names.best(item, "item") or not (codes := names.best(spare, "item")):
        return False
    return not item or columns.distinct(*item, codes[0]) >= 1.2 * columns.distinct(*item)
