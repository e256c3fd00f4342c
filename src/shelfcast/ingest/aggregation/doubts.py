"""Doubts about the rows that only the whole ledger can raise."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import combinations, permutations

import numpy as np
import pandas as pd

from shelfcast.errors import InputError, did_you_mean
from shelfcast.ingest.aggregation.lines import Ledger, Lines
from shelfcast.ingest.layout.scan import Scan
from shelfcast.ingest.layout.statuses import cancelling, says_cancelled
from shelfcast.ingest.questions import Answer, Question
from shelfcast.ingest.report import Tally, counted, some
from shelfcast.ingest.table import texts
from shelfcast.settings.data import DataSettings

# Against goods issues, rows of the other sign with this share of the units are not just reversals.
_RECEIPTS = 0.5


def check_choices_agree(scans: Sequence[Scan]) -> None:
    """Files with the same columns must be read by the same ones."""
    ways = {
        (s.layout.item, s.layout.values if s.layout.shape == "long" else (), *labels): s
        for s in scans
        for labels in [sorted(set(s.samples) - set(s.layout.values))]
    }
    for one, other in combinations(ways.values(), 2):
        if one.layout.shape != other.layout.shape:
            continue
        chosen = {"item": (one.layout.item, other.layout.item)}
        if one.layout.shape == "long":
            chosen["quantity"] = (one.layout.values, other.layout.values)
        for role, (ours, theirs) in chosen.items():
            shared = {*ours, *theirs} <= set(one.columns) & set(other.columns)
            if ours and len(ours) == len(theirs) and set(ours) != set(theirs) and shared:
                raise Question(
                    f"{one.name} would take the {role} from {some(ours)}, but {other.name} from "
                    f"{some(theirs)}. Choose with --{role}-column.",
                    [
                        Answer(
                            {f"{role}_column": list(names) if role == "item" else names[0]},
                            some(one.samples.get(names[-1], [])),
                        )
                        for names in (ours, theirs)
                    ],
                )


def check_filters(scans: Sequence[Scan], tally: Tally) -> None:
    """A value that no row has may be mistyped."""
    unmet = []
    for alike in zip(*(scan.conditions for scan in scans), strict=True):
        first, met = alike[0], {value for condition in alike for value in condition.met}
        seen = dict.fromkeys(text for condition in alike for text in condition.seen)
        unmet += [
            f"data.{first.key}: no row has '{value}' in '{first.name}'."
            + (did_you_mean(value, seen) or f" It has {some(seen, 6)}.")
            for value in first.values
            if value not in met
        ]
    if scans[0].conditions and not any(scan.chunks for scan in scans):
        problem = f"data.include and data.exclude leave no row of {scans[0].name}."
        raise InputError(" ".join([problem, *unmet]))
    for text in unmet:
        tally.notice(text)


def check_signs(ledger: Ledger, data: DataSettings) -> None:
    """Returns are a part of sales. Where they would match them, the sign means something else."""
    if data.negate is False or not ledger.lines:
        return
    rows, units = np.zeros(2), np.zeros(2)
    for lines in ledger.lines:
        values = np.nan_to_num(lines.quantity.values)
        counts = np.bincount(lines.quantity.positions, minlength=len(values))
        sides = np.array([values > 0, values < 0])
        rows, units = rows + sides @ counts, units + sides @ (counts * np.abs(values))
    (sales, returns), (sold, returned) = rows.astype(int), units
    scan = max((lines.scan for lines in ledger.lines), key=lambda scan: len(scan.signs))
    issues = [
        Answer(
            {"negate": True, "include": {**data.include, name: list(totals.index[totals < 0])}},
            "only these rows are sales",
        )
        for name, totals in list(scan.signs.items())[:2]
    ]
    as_written = Answer({"negate": False}, "the negative rows are returns")
    found, is_most = f"{returns:,} of {counted(sales + returns, 'row')}", returns > max(sales, 2)
    if data.negate:
        is_unfiltered = issues and not any(c.column in scan.signs for c in scan.conditions)
        if (is_most and not issues) or (is_unfiltered and returned >= _RECEIPTS * sold):
            raise Question(
                f"With data.negate, {found} in {scan.name} would be returns of {returned:,.0f} "
                f"units, against sales of {sold:,.0f}. They may be receipts, or the real sales.",
                [*issues, as_written] if is_unfiltered else [as_written],
            )
    elif is_most or (returns >= max(5, sales / 9) and returned >= 0.8 * sold):
        has_receipts = issues and sold >= _RECEIPTS * returned
        negated = [] if has_receipts else [Answer({"negate": True}, "the others are returns")]
        raise Question(
            f"{scan.name} has a negative quantity in {found}, as in a list of stock movements. "
            "Say with data.negate whether those are the sales.",
            [*issues, *negated, as_written],
        )


def check_sheets(ledger: Ledger) -> None:
    """A sheet that was copied, and perhaps filtered or added to, would count twice."""
    sales = defaultdict(list)
    for lines in ledger.lines:
        if lines.scan.sheet:
            sales[lines.scan.sheet].append(_sales(lines))
    marks = {sheet: np.unique(np.concatenate(parts)) for sheet, parts in sales.items()}
    for kept, copy in permutations(marks, 2):
        if kept[0] != copy[0] or not 3 < len(marks[copy]) <= len(marks[kept]):
            continue
        if (shared := np.isin(marks[copy], marks[kept], assume_unique=True).mean()) >= 0.8:
            titles = [title for book, title in marks if book == kept[0]]
            rests = {left: [t for t in titles if t != left] for left in (copy[1], kept[1])}
            raise Question(
                f"{kept[0]}: {shared:.0%} of the sales on the sheet '{copy[1]}' are on "
                f"'{kept[1]}' too, and would count twice. Choose with data.sheet.",
                [
                    Answer({"sheet": rest if rest[1:] else rest[0]}, f"leave out '{left}'")
                    for left, rest in rests.items()
                ],
            )


def _sales(lines: Lines) -> np.ndarray:
    """A hash for each sale. In a wide table, one corrected cell would change its whole line's."""
    hashes, quantity = lines.hashes, lines.quantity.rows()
    if lines.scan.layout.shape != "long":
        cells = pd.DataFrame({"item": lines.item.rows(), "day": lines.day.rows(), "n": quantity})
        hashes = pd.util.hash_pandas_object(cells, index=False).to_numpy()
    return np.asarray(hashes[quantity > 0])


def mention_cancelled(ledger: Ledger, data: DataSettings, tally: Tally) -> None:
    """Whether a cancelled order was demand is the user's call."""
    units: dict[str, Counter[str]] = defaultdict(Counter)
    sound: dict[str, set[str]] = defaultdict(set)
    for lines in ledger.lines:
        chosen = {c.column for c in lines.scan.conditions if c.key == "include"}
        for name in sorted(set(lines.scan.statuses) & set(lines.others) - chosen):
            status = lines.others[name]
            sums = np.bincount(
                status.positions, np.nan_to_num(lines.quantity.rows()), len(status.values)
            )
            marked = cancelling(name, status.values)
            for text, total, is_marked in zip(texts(status.values), sums, marked, strict=True):
                if not is_marked:
                    sound[name].add(text.as_py())
                elif total > 0:  # A negative row takes its sale back by itself.
                    units[name][text.as_py()] += total
    for name, by_value in units.items():
        values = sorted(by_value)
        answer = {"exclude": {**data.exclude, name: [*data.exclude.get(name, ()), *values]}}
        if says_cancelled(name) and "" in sound[name] and values[0][:2].isdigit():  # dates
            answer = {"include": {**data.include, name: sorted(sound[name])}}
        tally.doubt(
            f"Rows with {some(values)} in '{name}' count as sales: "
            f"{sum(by_value.values()):,.10g} units.",
            Answer(answer, "leave them out"),
        )
