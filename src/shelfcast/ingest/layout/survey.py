"""A table's columns with their first rows: what can be seen before any has a role."""

from collections.abc import Iterable

import pyarrow as pa

from shelfcast.errors import InputError, did_you_mean
from shelfcast.ingest import names
from shelfcast.ingest.questions import Answer, Question
from shelfcast.ingest.report import some
from shelfcast.ingest.table import Coded, Table, matches, texts, whole
from shelfcast.ingest.values.dates import is_date
from shelfcast.ingest.values.numbers import is_empty, is_number

_MOST_ANSWERS = 12


class Columns:
    """A table's columns with their first rows, and the questions that can be asked of them."""

    def __init__(self, table: Table, first_rows: pa.Table) -> None:
        self.file, self.names, self.rows = table.name, table.columns, first_rows
        self.headless, self.tally = table.headless, table.tally

    def sample(self, column: str) -> list[str]:
        """The first different values in a column."""
        cells = Coded.of(self.rows[column].drop_null()[:2000]).values[:60]
        return [text for text in texts(cells).to_pylist() if text]

    def distinct(self, *columns: str) -> int:
        cells = {name: whole(self.rows[name]) for name in columns}
        return len(pa.table(cells).group_by(list(cells)).aggregate([]))

    def repeats(self, *columns: str) -> bool:
        cells = Coded.of(self.rows[columns[0]])
        filled = cells.mapped(matches(texts(cells.values), ".")).rows().sum()
        return bool(self.distinct(*columns) < 0.9 * filled)

    def holds_dates(self, column: str, bare_numbers: bool = True) -> bool:
        sample = self.sample(column)
        dates = [text for text in sample if is_date(text) or is_date(text, weeks=True)]
        dates = [text for text in dates if bare_numbers or not is_number(text)]
        return len(dates) > len(sample) / 2

    def holds_numbers(self, column: str) -> bool:
        sample = [text for text in self.sample(column) if not is_empty(text)]
        return sum(map(is_number, sample)) >= len(sample) / 2

    def given(self, name: str, flag: str) -> str:
        """The column with this name or, failing that, at this position."""
        if found := names.find(name, self.names):
            return found
        if name.isdecimal() and 0 < int(name) <= len(self.names):
            return self.names[int(name) - 1]
        raise self.error(f"has no column '{name}' ({flag}).{did_you_mean(name, self.names)}")

    def only(self, candidates: list[str], meaning: str) -> str | None:
        if len(candidates) > 1:
            raise self.question(
                f"has several columns that may hold the {meaning}: {some(candidates, 9)}. "
                f"Choose with --{meaning}-column.",
                self.answers(meaning, candidates),
            )
        return next(iter(candidates), None)

    def answers(self, meaning: str, candidates: Iterable[str]) -> list[Answer]:
        """For each column, the setting that would choose it, and some of its values."""
        answers: list[Answer] = []
        for column in candidates:
            name = self.typed(column)
            if len(answers) < _MOST_ANSWERS and (shown := self.shown(column)):
                value = [name] if meaning == "item" else name
                answers.append(Answer({f"{meaning}_column": value}, some(shown)))
        return answers

    def typed(self, column: str) -> str:
        """What a user calls a column."""
        return column.removeprefix("column ") if self.headless else column

    def shown(self, column: str) -> list[str]:
        return [" ".join(text.split())[:40] for text in self.sample(column)[:4]]

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.file} {problem} Its columns are: {some(self.names, 40)}.")

    def question(self, problem: str, answers: Iterable[Answer]) -> Question:
        return Question(str(self.error(problem)), answers)
