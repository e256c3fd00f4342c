"""Keeping a log file small while several processes append to it."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from shelfcast.util.files import replacing

MOST_BYTES = 5 * 2**20
_SECONDS_BETWEEN_CHECKS = 60


@contextmanager
def bounded(log: Path) -> Iterator[None]:
    """Rotate the log if it is too large: now, and now and then until the block ends."""
    log, finished = log.resolve(), threading.Event()

    def keep_checking() -> None:
        while not finished.wait(_SECONDS_BETWEEN_CHECKS):
            _rotate(log)

    _rotate(log)
    threading.Thread(target=keep_checking, daemon=True).start()
    try:
        yield
    finally:
        finished.set()


def _rotate(log: Path) -> None:
    """Move its end to `NAME.1`. It is emptied in place, since renaming would take its writers."""
    with suppress(OSError), log.open("r+b") as file:  # a full disk is for the run to report
        if file.seek(0, os.SEEK_END) > MOST_BYTES:
            file.seek(-MOST_BYTES, os.SEEK_END)
            with replacing(log.with_name(f"{log.name}.1")) as scratch:
                scratch.write_bytes(file.read())
            file.truncate(0)
