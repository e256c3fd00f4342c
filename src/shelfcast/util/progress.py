"""How long steps tell whoever is watching. By default nobody is."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Watcher = Callable[[str, int, int], None]
"""Called with a label, the jobs done and their total. A total of 0 announces a step."""

notes = logging.getLogger("shelfcast.notes")

_watchers: list[Watcher] = []


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


def announce(label: str, done: int = 0, total: int = 0) -> None:
    for watcher in _watchers:
        watcher(label, done, total)


def note(text: str) -> None:
    """Tell the user something that must stay on the screen, and in the log."""
    notes.warning("%s", text)


@contextmanager
def counting(label: str, total: int) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each of `total` jobs."""
    done = 0

    def tick(jobs: int = 1) -> None:
        nonlocal done
        done += jobs
        if label and total:
            announce(label, done, total)

    tick(0)
    yield tick
