"""Columns that say what kind of row each is: cancelled or not, a goods issue or a receipt."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from shelfcast.ingest import names
from shelfcast.ingest.layout.profile import Profile, settles
from shelfcast.ingest.layout.shape import Layout
from shelfcast.ingest.layout.survey import Columns
from shelfcast.ingest.table import texts
from shelfcast.ingest.values.dates import is_date
from shelfcast.ingest.values.numbers import read_numbers

_MOST_KINDS = 50
_CANCELLED = re.compile(
    r"cancel(l?ed|l?ation|ad[oa]s?|amento|acion)?|void(ed)?|refunded|rejected|declined|returned|"
    r"anulad[oa]s?|anula(cao|cion)|estorn(o|ad[oa])|(reembols|rejeit|rechaz|recus)ad[oa]s?|"
    r"devolvid[oa]s?|devuelt[oa]s?|storn(o|iert|ierung)|annulliert|abgelehnt|abgesagt|erstattet|"
    r"retourniert|annul(ee?s?|ation)|(rembours|refus|rejet|retourn)ee?s?"
)
_NEGATIONS = {"not", "no", "non", "nao", "nicht", "pas"}


def says_cancelled(text: str) -> bool:
    words = names.words(text[:60])
    return len(words) < 6 and any(map(_CANCELLED.fullmatch, words)) and not _NEGATIONS & set(words)


def status_columns(columns: Columns, layout: Layout) -> list[str]:
    """The columns with a few kinds of words, in which 'cancelled' may yet turn up."""
    labels = {*layout.item, *layout.date, *layout.values, *layout.roles.values()}
    return [
        name
        for name in columns.names[:200]
        if name not in labels
        and names.rank(name, "item") is None
        and (says_cancelled(name) or _holds_kinds(columns, name))
    ]


def _holds_kinds(columns: Columns, column: str) -> bool:
    sample = columns.sample(column)
    return len(sample) <= _MOST_KINDS and not (sample and columns.holds_numbers(column))


def cancelling(column: str, values: pa.Array) -> np.ndarray:
    """Which values mark a cancellation: the word itself or, under that word, a yes or a date."""
    is_flag = says_cancelled(column)
    if len(values) > 20 * _MOST_KINDS and not is_flag:
        return np.zeros(len(values), dtype=bool)
    spelled = texts(values).to_pylist()
    marked = np.array([says_cancelled(text) or (is_flag and is_date(text)) for text in spelled])
    if is_flag:
        numbers = read_numbers(values, ".", flags=True)[0]
        marked |= (numbers == 1) & ~(numbers > 1).any()
    return marked


def signs_by_kind(columns: Columns, profile: Profile, layout: Layout) -> dict[str, pd.Series]:
    """Each column that tells the negative rows from the others, with its values' total quantity."""
    if layout.shape != "long" or not layout.values or not len(profile.days):
        return {}
    quantity = profile.numbers(layout.values[0])
    if np.mean(quantity < 0) < 0.1:
        return {}
    signs = np.where(np.abs(quantity) > 0, quantity < 0, -1)
    labels = {*layout.item, *layout.date, *layout.values}
    return {
        name: pd.Series(quantity).groupby(profile.texts(name)).sum()
        for name in columns.names[:200]
        if name not in labels
        and 1 < profile.distinct(name) <= min(_MOST_KINDS, len(signs) / 4)
        and settles(profile.labels(name), signs)
    }
