"""`shelfcast init`."""

import shlex
import sys
from argparse import Namespace
from datetime import date
from pathlib import Path
from typing import Any

from shelfcast.cli.options import overrides_from
from shelfcast.commands.init import column_lines, first_rows, params_text
from shelfcast.errors import InputError
from shelfcast.ingest import Ingested, ingest
from shelfcast.ingest.questions import ANY_DATE, Question
from shelfcast.runs.summary import reading_lines
from shelfcast.settings import Settings
from shelfcast.settings.load import chosen_settings
from shelfcast.util import parallel
from shelfcast.util.files import replacing


def init(arguments: Namespace) -> None:
    target = Path(arguments.params or "params.yaml")
    exists, asks = target.exists(), sys.stdin.isatty() and sys.stdout.isatty()
    given = overrides_from(arguments)
    read, settings = _settled(target if exists else None, given, asks)
    text, remarks = params_text(read, settings)
    lines = reading_lines(read.report, read.panel, settings)
    print(*lines, *column_lines(read), *first_rows(read.panel), "", text, sep="\n")
    if exists and not arguments.force and not (asks and _agrees(target)):
        raise InputError(
            f"{target} is there already, and was left as it is. Add --force to rewrite it with the "
            "settings above, or name another file with --params FILE."
        )
    try:
        with replacing(target) as scratch:
            scratch.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}.") from None
    command = ["shelfcast run", *["URL"] * bool(remarks)]
    command += [f"--params {shlex.quote(str(target))}"] if arguments.params else []
    print(*remarks, f"Wrote {target}. Next: {' '.join(command)}", sep="\n")


def _settled(file: Path | None, given: dict[str, Any], asks: bool) -> tuple[Ingested, Settings]:
    """Read the sales, and again after each answer."""
    put: set[str] = set()
    while True:
        settings = chosen_settings(file, given)
        try:
            with parallel.using(parallel.local_workers(settings.jobs)):
                read = ingest(settings, require_future=False)
        except Question as question:
            if not asks or not question.answers:
                raise
            given |= _ask(question, optional=False)
            continue
        for doubt in [doubt for doubt in read.doubts if asks and doubt.problem not in put]:
            put.add(doubt.problem)
            if answer := _ask(doubt, optional=True):
                given |= answer
                break
        else:
            return read, settings


def _ask(question: Question, optional: bool) -> dict[str, Any]:
    """The settings of the answer that the user picks."""
    print(question.problem)
    answers = [answer.data for answer in question.answers]
    if list(answers[0].values()) == [ANY_DATE]:
        return {f"data.{key}": _ask_date(question.answers[0].about) for key in answers[0]}
    for number, choice in enumerate(question.choices(), start=1):
        print(f"  {number}. {choice}")
    by_number = {str(number): answer for number, answer in enumerate(answers, start=1)}
    can_join = sum(list(answer) == ["item_column"] for answer in answers) > 1
    prompt = "Number" + " (or several item columns, as 1,2)" * can_join
    prompt += ", or Enter to leave it as it is" * optional
    while True:
        picked = [by_number.get(n, {}) for n in _typed(f"{prompt}: ").replace(",", " ").split()]
        if picked[1:] and all(list(answer) == ["item_column"] for answer in picked):
            picked = [{"item_column": [name for a in picked for name in a["item_column"]]}]
        if (len(picked) == 1 and picked[0]) or (optional and not picked):
            print()
            return {f"data.{key}": value for answer in picked for key, value in answer.items()}


def _ask_date(about: str) -> date:
    while True:
        try:
            return date.fromisoformat(_typed(f"Type {about} as {ANY_DATE}: "))
        except ValueError:
            continue


def _agrees(target: Path) -> bool:
    question = f"Rewrite {target}? Its settings are kept, and its comments are not. [y/N] "
    return _typed(question).casefold() in ("y", "yes")


def _typed(prompt: str) -> str:
    try:
        return input(prompt).strip()
    except EOFError:
        raise InputError("No answer was given, so nothing was written.") from None
