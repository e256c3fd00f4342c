"""Which column holds the units sold, and not the money that they brought."""

from collections.abc import Iterator

import numpy as np

from shelfcast.ingest import names
from shelfcast.ingest.layout.item_column import unclaimed
from shelfcast.ingest.layout.profile import Profile, share
from shelfcast.ingest.layout.survey import Columns
from shelfcast.ingest.questions import Answer, Question
from shelfcast.settings.data import DataSettings

_COUNT_ROWS = Answer({"count_rows": True}, "each row is one unit")
# With fewer rows than this, a relation between two columns may be chance.
_ENOUGH = 5


def named_quantities(columns: Columns, free: list[str], data: DataSettings) -> list[str]:
    """The column that the settings name, or else those whose names are likeliest."""
    if data.quantity_column:
        return [columns.given(data.quantity_column, "--quantity-column")]
    if data.count_rows or data.layout == "items_across":
        return []
    named = [name for name in free if names.rank(name, "quantity") is not None]
    return names.best([name for name in named if columns.holds_numbers(name)] or named, "quantity")


def find_quantity(
    columns: Columns, profile: Profile, named: list[str], free: list[str], item: tuple[str, ...]
) -> str:
    """The column of units among those that are named like it, and the free ones."""
    if (plain := [name for name in named if _is_plainly_units(profile, name)]) and not named[1:]:
        return plain[0]
    amounts = [name for name in (*named, *free[:40]) if profile.is_numeric(name)]
    suspects = [name for name in named or unclaimed(amounts) if name not in plain]
    evidence = _Relations(profile, amounts, item)
    found = {name: evidence.units_behind(name) for name in suspects if name in amounts}
    for money, (sure, possible) in found.items():
        if not sure and not profile.is_whole(money):  # The money may tell the units of a measure.
            worths = [name for name in unclaimed(amounts) if possible and _is_money(profile, name)]
            sure = [n for w in worths for n in evidence.units_behind(w)[0] if n in possible]
        if sure and (len(plain) < 2 or not set(sure) & set(plain)):
            units = min(sure, key=lambda name: np.nansum(np.abs(profile.numbers(name))))
            columns.tally.notice(
                f"The quantity is '{units}', of which '{money}' is the worth or the size. To "
                f"forecast that, add {columns.answers('quantity', [money])[0].flags}."
            )
            return units
    if not named:
        raise no_quantity(columns, profile, free)
    named = [name for name in named if not names.names_currency(name)] or named
    quantity = columns.only(named, "quantity") or named[0]
    if quantity in found:
        _doubt(columns, profile, quantity, found[quantity][1], item)
    return quantity


def _is_plainly_units(profile: Profile, column: str) -> bool:
    """Besides money, a 'Volume' with fractions may be the litres in the bottles that were sold."""
    is_vague = names.rank(column, "quantity") not in (0, 1) and not names.says_quantity(column)
    return not names.may_be_money(column) and not (is_vague and not profile.is_whole(column))


def no_quantity(columns: Columns, profile: Profile, free: list[str]) -> Question:
    amounts = [name for name in unclaimed(free[:60]) if profile.is_numeric(name)]
    # A count has a few values that recur, and a receipt's number has not.
    counts = [name for name in amounts if profile.is_whole(name) and profile.recurs(name)]
    return columns.question(
        "has no clear quantity column. Name it with --quantity-column or, if each row is one "
        "unit, set data.count_rows.",
        [
            *columns.answers("quantity", counts),
            _COUNT_ROWS,
            *columns.answers("quantity", [name for name in amounts if name not in counts]),
        ],
    )


def _doubt(
    columns: Columns, profile: Profile, quantity: str, possible: list[str], item: tuple[str, ...]
) -> None:
    """Ask or say so if the only column that is named like a quantity may be something else."""
    answers = columns.answers("quantity", [*possible, quantity])
    choose = "Name the column of units with --quantity-column"
    if possible:
        raise columns.question(
            f"may hold money or a measure rather than units in '{quantity}'. {choose}.", answers
        )
    is_money = _is_money(profile, quantity)
    is_price = is_money and len(item) == 1 and profile.recurs(item[0])
    is_price = is_price and profile.settles(item[0], quantity)
    if is_price or (item and profile.distinct(*item) > 2 and _counts_up(profile, quantity)):
        raise columns.question(
            f"seems to hold {'prices' if is_price else 'running numbers'} in '{quantity}'. "
            f"{choose} or, if each row is one unit, set data.count_rows.",
            [_COUNT_ROWS, *answers],
        )
    if is_money:
        columns.tally.notice(
            f"'{quantity}' looks like money. If it is, forecasts and orders are in money too."
        )


def _is_money(profile: Profile, column: str) -> bool:
    signed = any(map(names.names_currency, (column, *profile.values(column)[:3])))
    may_be = names.may_be_money(column) or names.rank(column, "quantity") is None
    return signed or (may_be and profile.has_cents(column))


def _counts_up(profile: Profile, column: str) -> bool:
    """Whether a column numbers the receipts."""
    steps = np.diff(profile.numbers(column))
    is_shared = np.any(steps == 0)  # by the lines of one receipt
    return bool(is_shared and np.sum(steps == 1) > 10 and share(np.isin(steps, (0, 1))) > 0.9)


class _Relations:
    """Money is units times a price. That shows in the rows, with or without a column of prices."""

    def __init__(self, profile: Profile, amounts: list[str], item: tuple[str, ...]) -> None:
        self._profile, self._amounts = profile, amounts
        items = profile.labels(*item)
        self._order = np.lexsort((profile.days, items))
        self._same_item = np.diff(items[self._order]) == 0

    def units_behind(self, money: str) -> tuple[list[str], list[str]]:
        """The columns that surely hold the units of which this is the money, and those that may."""
        graded = dict(self._graded(money))
        sure = [name for name, is_sure in graded.items() if is_sure]
        said = list(filter(names.speaks_of_units, sure))
        return said or sure, list(graded)

    def _graded(self, money: str) -> Iterator[tuple[str, bool]]:
        profile, is_money = self._profile, _is_money(self._profile, money)
        is_fraction = not profile.is_whole(money)
        for name in unclaimed(self._amounts):
            if name == money or names.is_calendar_part(name) or names.names_currency(name):
                continue
            is_whole, is_said = profile.is_whole(name), names.speaks_of_units(name)
            exact, loose = self._follows(money, name)
            if price := self._price(money, name):
                # Whole 'Sales' may as well be cases times the pieces in a case.
                is_priced = is_money or names.rank(price, "price") is not None
                if names.rank(price, "pack_size") is None:
                    yield name, is_priced or names.rank(money, "quantity") is None
            elif not is_whole:
                if exact and (is_said or names.names_currency(money)):
                    yield name, False
            elif exact and (is_money or is_fraction or self._mean(money) > self._mean(name)):
                yield name, is_money or is_said
            elif is_money and (is_said or loose or self._may_count(money, name)):
                yield name, is_said and loose

    def _may_count(self, money: str, column: str) -> bool:
        """Beside a heading that names a currency, any count is worth a question."""
        profile = self._profile
        is_label = names.is_code(column) or _counts_up(profile, column)
        return names.names_currency(money) and not is_label and profile.distinct(column) > 2

    def _sizes(self, column: str) -> np.ndarray:
        sizes = np.abs(self._profile.numbers(column))[self._order]
        return np.where(sizes > 0, sizes, np.nan)

    def _mean(self, column: str) -> float:
        return float(np.nan_to_num(self._sizes(column)).mean())

    def _changes(self, sizes: np.ndarray) -> np.ndarray:
        """From each of an item's rows to its next, in logs."""
        return np.abs(np.diff(np.log(sizes)))[self._same_item]

    def _price(self, money: str, units: str) -> str | None:
        """A third column that makes up the product, and is more like a price than the units."""
        profile, total, count = self._profile, self._sizes(money), self._sizes(units)
        for price in (name for name in self._amounts if name not in (money, units)):
            each = self._sizes(price)
            rows = np.isfinite(total * count * each) & (count != 1) & (each != 1)
            fits = np.isclose(total, count * each, rtol=0.005, atol=0.011)[rows]
            if len(fits) < _ENOUGH or share(fits) < 0.8:
                continue
            steadier = share(self._changes(each) > 0) < share(self._changes(count) > 0) / 2
            is_likelier = profile.is_whole(units) and (steadier or not profile.is_whole(price))
            if is_likelier or names.rank(price, "price") is not None:
                return price
        return None

    def _follows(self, money: str, units: str) -> tuple[bool, bool]:
        """Whether money per unit is a price exactly, and whether it is at least steady."""
        total, count = self._sizes(money), self._sizes(units)
        moves, drifts = self._changes(count), self._changes(total / count)
        moved = (moves > 0) & np.isfinite(drifts)
        if moved.sum() < _ENOUGH or share(np.isclose(total, count)[np.isfinite(total)]) > 0.5:
            return False, False
        # Small steps of a large count would leave any ratio steady.
        same_price = share((drifts < np.minimum(0.004, moves / 20))[moved]) >= 0.6
        cents = np.round(total * (1 if self._profile.is_whole(money) else 100))
        several = np.isfinite(total) & (count > 2)
        divides = several.sum() >= 2 * _ENOUGH and share((cents % count == 0)[several]) >= 0.95
        steady = bool(np.median(drifts[moved]) < np.median(moves[moved]) / 2)
        return same_price or divides, steady or same_price or divides
