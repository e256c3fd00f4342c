"""Small results that stage after stage asks for, kept within the process."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Value = TypeVar("Value")

_MOST = 24  # enough for a run's origins; a server must not grow with each request


class Memo(Generic[Value]):
    """Unlike `functools.cache`, it keeps only a key, and not the panel that a value came from."""

    def __init__(self) -> None:
        self._values: dict[Hashable, Value] = {}

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        if (value := self._values.get(key)) is None:
            if len(self._values) >= _MOST:
                self._values.clear()
            value = self._values[key] = compute()
        return value
