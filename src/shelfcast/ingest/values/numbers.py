"""Numbers in the spellings that people use."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shelfcast.ingest.questions import Answer, Question
from shelfcast.ingest.table import EXACT, Coded, is_text, matches, texts

MARKS = {"point": ".", "comma": ","}
_OTHER = {".": ",", ",": "."}
_EMPTY = {"", "na", "n/a", "n.a.", "#n/a", "nan", "<na>", "null", "none", "\\n"}
_TRUE = ("true", "t", "yes", "y", "x", "sim", "s", "si", "sí", "ja", "j", "wahr", "oui", "vrai")
_FALSE = ("false", "f", "no", "n", "não", "nao", "nein", "falsch", "non", "faux", "falso")
_FLAGS = dict.fromkeys((*_TRUE, "verdadeiro", "verdadero", "in stock"), 1.0)
_FLAGS |= dict.fromkeys((*_FALSE, "out of stock"), 0.0)
_DRESSING = re.compile(
    r"^'|r?\$|[€£¥%]|\b(eur|usd|gbp|brl|chf)\b|(?<=[\d ])(pcs?|ea|units?|un|uds?|stk?)\.?$"
)
# Beyond this a float no longer holds every whole number, and squares soon overflow.
_LARGEST = 1e18


def read_numbers(
    values: pa.Array, decimal: str, flags: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Floats, NaN where a cell is empty or unreadable, and a mask of the unreadable ones."""
    if pa.types.is_temporal(values.type):
        values = texts(values)
    if is_text(values):
        usual = matches(values, rf"^-?[0-9]+([{decimal}][0-9]+)?$")
        numbers = np.empty(len(values))
        numbers[usual] = pc.replace_substring(values.filter(usual), ",", ".").cast(pa.float64())
        others = values.filter(~usual).to_pylist()
        numbers[~usual] = [_read_number(text or "", decimal, flags) for text in others]
    else:
        numbers = values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    unreadable = np.abs(numbers) > _LARGEST
    return np.where(unreadable, np.nan, numbers), unreadable


def is_empty(text: str) -> bool:
    return text.casefold() in _EMPTY


def is_number(text: str) -> bool:
    return any(np.isfinite(_read_number(text, mark, False)) for mark in _OTHER)


def _read_number(text: str, decimal: str, flags: bool) -> float:
    """NaN for an empty cell and infinity for an unreadable one."""
    if text.endswith(EXACT):
        decimal = "."
    text = unicodedata.normalize("NFKC", text).strip().casefold()
    if text in _EMPTY:
        return np.nan
    if flags and text in _FLAGS:
        return _FLAGS[text]
    text = re.sub("[\u2212\u2013\u2014]", "-", _DRESSING.sub("", text[:400])).strip()
    if text == "-":  # Zero, as accountants write it.
        return 0.0
    signed = re.fullmatch(r"\((.+)\)|-(.+)|(.+)-", text)
    digits = (next(filter(None, signed.groups())) if signed else text.removeprefix("+")).strip()
    group = f"[{_OTHER[decimal]} '\u2019]"
    whole = rf"[0-9]*|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{2,3}})*{group}[0-9]{{3}}"
    found = re.fullmatch(rf"({whole})(?:[{decimal}]([0-9]*))?(e[-+]?[0-9]+)?", digits)
    if not found or not (found[1] or found[2]):
        return np.inf
    number = float(f"{re.sub(group, '', found[1])}.{found[2] or 0}{found[3] or ''}")
    return -number if signed else number


@dataclass
class Evidence:
    """What the spellings in a column say about its decimal mark."""

    votes: Counter[str] = field(default_factory=Counter)
    doubtful: dict[str, str] = field(default_factory=dict)
    """By mark, a number such as 1.250 in which that mark may be either."""
    whole: bool = False
    """Whether some numbers have no mark at all."""
    padded: bool = True
    """Whether every doubtful number ends in 000."""

    @classmethod
    def of(cls, columns: Iterable[pa.Array]) -> "Evidence":
        evidence = cls()
        for values in filter(is_text, columns):
            evidence.whole = evidence.whole or bool(matches(values, r"^\W*[1-9]\d*\W*$").any())
            marked = matches(values, "[.,]") & ~matches(values, EXACT)
            if marked.any():
                evidence._weigh(values.filter(marked))
            if abs(evidence.votes["."] - evidence.votes[","]) > 1000:
                break
        return evidence

    def _weigh(self, values: pa.Array) -> None:
        for mark, other in _OTHER.items():
            doubtful = matches(values, rf"^[^\d.,]*[1-9]\d{{0,2}}[{mark}]\d{{3}}[^\d.,]*$")
            fraction = rf"(\d*|\d+([^\d{mark}]\d{{3}})+)[{mark}]\d+([eE][-+]?\d+)?"
            grouped = rf"\d{{1,3}}([{other}]\d{{3}}){{2,}}"
            sure = matches(values, rf"^(R\$)?[^\pL\d.,]*({fraction}|{grouped})[^\d.,]*$")
            self.votes[mark] += int((sure & ~doubtful).sum())
            if doubtful.any():
                examples = values.filter(doubtful)
                self.doubtful.setdefault(mark, examples[0].as_py().strip())
                self.padded &= bool(matches(examples, r"000\D*$").all())

    @property
    def mark(self) -> str | None:
        points, commas = self.votes["."], self.votes[","]
        return None if points == commas else "." if points > commas else ","


def settle_decimal(
    own: Evidence, around: Iterable[Evidence], separator: str | None, place: str
) -> tuple[str, str | None]:
    """A column's decimal mark, and a notice if it rests on custom rather than on proof."""
    if own.mark or not own.doubtful:
        return own.mark or ".", None
    for evidence in around:
        if evidence.mark:
            return evidence.mark, None
    mark, example = next(iter(own.doubtful.items()))
    # A program that writes 1,250 for one and a quarter writes 5,000 for five, not 5.
    likely = _OTHER[mark] if own.whole else mark
    customary = "," if separator == ";" else "."
    if own.padded and not own.whole:
        customary = mark
    if len(own.doubtful) == 1 and (likely == customary or separator == ","):
        other = "comma" if customary == "." else "point"
        return customary, (
            f"{place}: '{example}' was read as {_read_number(example, customary, False):g}. "
            f"If that is wrong, add --set data.decimal={other}."
        )
    readings = {name: f"{_read_number(example, m, False):g}" for name, m in MARKS.items()}
    raise Question(
        f"{place}: '{example}' may be {' or '.join(readings.values())}, and no other number "
        "settles it. Name the decimal mark with data.decimal.",
        [Answer({"decimal": name}, reading) for name, reading in readings.items()],
    )


def likely_numbers(column: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """A column's numbers as evidence, before its decimal mark is settled; NaN for other cells."""
    cells = Coded.of(column)
    evidence = Evidence.of([cells.values])
    doubtful = next(iter(evidence.doubtful), ".")
    mark = evidence.mark or (_OTHER[doubtful] if evidence.whole and evidence.doubtful else doubtful)
    return cells.mapped(read_numbers(cells.values, mark)[0]).rows()
