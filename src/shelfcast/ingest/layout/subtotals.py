"""Finding totals by arithmetic: a total is the sum of its neighbours, whatever it is called."""

from dataclasses import dataclass, field

import numpy as np

_LEVELS = 4


@dataclass
class Outline:
    totals: list[int] = field(default_factory=list)
    parents: dict[int, int] = field(default_factory=dict)
    """For each item in a group, the row of its subtotal."""


def find_outline(values: np.ndarray) -> Outline:
    """The subtotals among rows x periods, above or below their groups, and a grand total.

    Sparse items add up by chance, so this takes only an outline that accounts for every row.
    """
    values, half = np.nan_to_num(values), values.shape[1] // 2
    # One cell that was typed over spoils only one half.
    parts = [values, values[:, :half], values[:, half:]] if half > 3 else [values]
    return next((outline for outline in map(_outline, parts) if outline.totals), Outline())


def _outline(values: np.ndarray) -> Outline:
    marks = _marks(values)
    rows = np.arange(len(marks))
    for levels in range(_LEVELS, -1, -1):
        for grand in ([], [len(rows) - 1], [0]) if len(rows) > 2 else ():
            rest = np.delete(rows, grand)
            if grand and not _ends(marks[rest].sum(keepdims=True), (levels + 1) * marks[grand[0]]):
                continue
            for ordered in (rest, rest[::-1]):
                outline = Outline(list(grand))
                if _fits(marks, ordered, levels, outline) and _is_telling(values, outline):
                    return outline
    return Outline()


def named_sums(values: np.ndarray, named: list[int]) -> list[int]:
    """Of the rows that are called a total, those that add up some of the items above them."""
    marks = _marks(np.nan_to_num(values))
    items = np.where(np.isin(np.arange(len(marks)), named), 0, marks)
    return [row for row in named if _ends(items[:row][::-1].cumsum(), marks[row])]


def _marks(values: np.ndarray) -> np.ndarray:
    """A number for each row. Where these add up, the rows do so in every period."""
    return np.asarray(values @ np.random.default_rng(0).uniform(1, 2, values.shape[1]))


def _ends(running: np.ndarray, total: float) -> list[int]:
    return list(np.flatnonzero(np.isclose(running, total, rtol=1e-9, atol=0)) + 1) if total else []


def _fits(marks: np.ndarray, rows: np.ndarray, levels: int, outline: Outline) -> bool:
    """Whether the rows are groups, so many levels deep, that each begin with their total."""
    while levels and len(rows):
        total, rows = int(rows[0]), rows[1:]
        if not marks[total]:
            continue
        # Each level of subtotals below counts the group's sales once more.
        if not (ends := _ends(marks[rows].cumsum(), levels * marks[total])):
            return False
        group, rows = rows[: ends[-1]], rows[ends[-1] :]
        outline.totals.append(total)
        outline.parents |= dict.fromkeys(group.tolist(), total)
        if not _fits(marks, group, levels - 1, outline):
            return False
    return True


def _is_telling(values: np.ndarray, outline: Outline) -> bool:
    """Copies and multiples of one series add up too, and so do a few small numbers."""
    sums = np.abs(values[outline.totals])
    if np.count_nonzero(sums) < 4 or sums.sum() < 10:
        return False
    items = np.delete(values, outline.totals, axis=0)
    items = items[items.any(axis=1)]
    totals = set(outline.totals)
    groups = {parent for row, parent in outline.parents.items() if row not in totals}
    shapes = np.unique((items / np.abs(items).max(axis=1, keepdims=True)).round(9), axis=0)
    return len(shapes) > 1 and len(items) > len(groups)


def sums_above(amounts: np.ndarray, others: list[int], runs: list[list[int]]) -> list[int]:
    """Of some runs of undated rows, the rows of those that add up the data above them.

    `others` are all the rows that are not data. A run may have a line for each unit of measure.
    """
    data = np.nan_to_num(amounts)
    data[others] = 0
    running, breaks = data.cumsum(), np.array(others)
    totals = []
    for run in runs:
        starts = np.append(running[breaks[: np.searchsorted(breaks, run[0])][-200:]], 0)
        blocks = running[run[0]] - starts
        stated = np.append(amounts[run], amounts[run].sum())
        if np.isclose(blocks[blocks != 0, None], stated, rtol=1e-9, atol=1e-6).any():
            totals += run
    return totals
