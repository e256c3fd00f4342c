"""What the reader asks where the evidence is split, and the settings that would answer."""

import json
import re
import shlex
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import yaml

from shelfcast.errors import InputError

ANY_DATE = "YYYY-MM-DD"
"""Stands in an answer for a date that only the user knows."""
_COLUMN_FLAGS = ("item_column", "date_column", "quantity_column")


@dataclass(frozen=True)
class Answer:
    data: dict[str, Any]
    """By key of the data settings."""
    about: str

    @property
    def flags(self) -> str:
        """The answer as it is typed in a shell."""
        return " ".join(_flag(key, value) for key, value in self.data.items())


class Question(InputError):  # noqa: N818
    """A choice that only the user can make. `shelfcast init` offers the answers."""

    def __init__(self, problem: str, answers: Iterable[Answer] = ()) -> None:
        super().__init__(problem)
        self.problem, self.answers = problem, list(answers)

    def __str__(self) -> str:
        return "\n  ".join([self.problem, *self.choices()])

    def choices(self) -> list[str]:
        width = max((len(a.flags) for a in self.answers if len(a.flags) < 50), default=0)
        return [f"{answer.flags:{width}}   {answer.about}" for answer in self.answers]


def quoted(text: str) -> str:
    """For the shell, in double quotes where those are safe, since Windows knows no others."""
    if re.fullmatch(r"\w+", text):
        return text
    return f'"{text}"' if re.fullmatch(r"[\w .,()/-]+", text) else shlex.quote(text)


def _flag(key: str, value: Any) -> str:
    if key in _COLUMN_FLAGS:
        name = value if isinstance(value, str) else ",".join(value)
        return f"--{key.replace('_', '-')}{'=' if name[0] == '-' else ' '}{quoted(name)}"
    return f"--set {shlex.quote(f'data.{key}={_inline(value)}')}"


def _inline(value: Any) -> str:
    """As YAML, with any quotes double, since the shell's will be single."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_inline(k)}: {_inline(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    is_plain = isinstance(value, str) and re.fullmatch(r"\w([\w -]*\w)?", value)
    if is_plain and not value[0].isdigit() and yaml.safe_load(value) == value:
        return str(value)
    return json.dumps(value, ensure_ascii=False)
