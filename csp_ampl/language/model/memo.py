"""Remember what was worked out until something that it read changes.

What an expression reads is known when it is compiled, as a set of signals. An assignment fires
its entity's signal, which empties the memos that listen. Reading a memo costs one look-up.
"""

from collections.abc import Iterable
from typing import Any, Generic, TypeVar

from csp_ampl.language.syntax.values import Key

Kept = TypeVar("Kept")


class Signal:
    def __init__(self) -> None:
        self.listeners: set[Memo[Any]] = set()

    def fire(self) -> None:
        while self.listeners:
            self.listeners.pop().forget()


class Memo(Generic[Kept]):
    def __init__(self, reads: Iterable[Signal] = ()) -> None:
        self.values: dict[Key, Kept] = {}  # never replaced, so closures may hold it
        self._reads = tuple(reads)

    def depend_on(self, reads: Iterable[Signal]) -> None:
        self._reads = tuple(reads)
        self.forget()

    def keep(self, key: Key, value: Kept) -> Kept:
        if not self.values:
            self._listen()
        self.values[key] = value
        return value

    def keep_all(self, values: dict[Key, Kept]) -> None:
        self._listen()
        self.values.update(values)

    def _listen(self) -> None:
        for signal in self._reads:
            signal.listeners.add(self)

    def forget(self) -> None:
        self.values.clear()
