"""The errors that users are meant to read."""

import difflib
from collections.abc import Iterable


class ShelfcastError(Exception):
    """A failure with a known cause, shown as a message rather than a traceback."""


class InputError(ShelfcastError, ValueError):
    """Bad data, settings or usage. A retry cannot help, and the command exits with 2."""


class HeldError(ShelfcastError):
    """A forecast that failed its last checks and is not published. A retry cannot help."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that suggests the nearest choice, or nothing if none is near."""
    nearest = difflib.get_close_matches(word, list(choices), n=1)
    return f" Did you mean '{nearest[0]}'?" if nearest else ""
