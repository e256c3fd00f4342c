"""Progress on the terminal, and everything else in a log file."""

import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import TextIO

from shelfcast.errors import InputError, ShelfcastError
from shelfcast.util import progress
from shelfcast.util.log_file import bounded

log = logging.getLogger("shelfcast")

_SECONDS_BETWEEN_LINES = 15


@contextmanager
def quietly(log_file: Path) -> Iterator[None]:
    """Show only progress and notes. What libraries and child processes print goes to the log.

    An unexpected error leaves its traceback there, and comes out as a one-line `ShelfcastError`.
    """
    try:
        log_file.parent.mkdir(parents=True, exist_ok=True)
        # Never closed: libraries keep the stream that they found at import, and write at exit.
        sink = log_file.open("a", buffering=1, encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"Cannot write to {log_file.parent}: {error.strerror}. Choose another --workspace."
        ) from None
    with (
        bounded(log_file),
        _redirected(sink) as terminal,
        _logging_to(sink),
        _showing_notes(terminal),
        progress.watched_by(_Ticker(terminal)),
    ):
        try:
            yield
        except ShelfcastError as error:
            log.error("%s", error)
            raise
        except Exception as error:
            log.exception("Unexpected error")
            raise ShelfcastError(f"{type(error).__name__}: {error}\nDetails: {log_file}") from error
        finally:
            if terminal.isatty():
                terminal.write("\r\033[K")


@contextmanager
def _redirected(sink: TextIO) -> Iterator[TextIO]:
    """Point the process's own descriptors at the sink, and yield the real standard error."""
    sys.stdout.flush()
    sys.stderr.flush()
    originals = {number: os.dup(number) for number in (1, 2)}
    try:
        for number in originals:
            os.dup2(sink.fileno(), number)
        with (
            open(
                originals[2], "w", buffering=1, errors="backslashreplace", closefd=False
            ) as terminal,
            redirect_stdout(sink),
            redirect_stderr(sink),
        ):
            yield terminal
    finally:
        for number, original in originals.items():
            os.dup2(original, number)
            os.close(original)


@contextmanager
def _logging_to(sink: TextIO) -> Iterator[None]:
    handler = logging.StreamHandler(sink)
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s"))
    before = log.level, log.propagate
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(before[0])
        log.propagate = before[1]


@contextmanager
def _showing_notes(terminal: TextIO) -> Iterator[None]:
    handler = logging.StreamHandler(terminal)
    over_the_ticker = "\r\033[K" if terminal.isatty() else ""
    handler.setFormatter(logging.Formatter(f"{over_the_ticker}Note: %(message)s"))
    progress.notes.addHandler(handler)
    try:
        yield
    finally:
        progress.notes.removeHandler(handler)


class _Ticker:
    """One line that rewrites itself on a terminal; elsewhere a line a step, and now and then."""

    def __init__(self, terminal: TextIO) -> None:
        self._terminal = terminal
        self._started = self._last_line = time.monotonic()

    def __call__(self, label: str, done: int, total: int) -> None:
        now = time.monotonic()
        line = f"[{now - self._started:4.0f} s] {label}" + (f" {done}/{total}" if total else "")
        if self._terminal.isatty():
            self._terminal.write(f"\r\033[K{line}")
            self._terminal.flush()
        elif not total or now - self._last_line > _SECONDS_BETWEEN_LINES:
            self._terminal.write(f"{line}\n")
            self._last_line = now
