"""The values of sets. None changes once it is made."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property

from csp_ampl.language.syntax.errors import ScriptError
from csp_ampl.language.syntax.limits import ScriptMeter
from csp_ampl.language.syntax.values import Key, key_of

_RANGE_SLACK = 1e-10  # of a step, so that rounding does not lose the end of `0 .. 0.3 by 0.1`


class SetValue:
    """Members in the order in which they were given. If `ordered`, displays keep that order."""

    ordered = False
    circular = False

    def __contains__(self, key: Key) -> bool:
        raise NotImplementedError

    def __iter__(self) -> Iterator[Key]:
        raise ScriptError("an infinite set cannot be listed")

    def __len__(self) -> int:
        raise ScriptError("an infinite set cannot be listed")

    @cached_property
    def listed(self) -> list[Key]:
        return list(self)

    @cached_property
    def positions(self) -> dict[Key, int]:
        """From 0."""
        return {key: position for position, key in enumerate(self)}

    def slices(self, fixed: tuple[int, ...]) -> dict[Key, list[Key]]:
        """The members, grouped by their components at the given positions."""
        if fixed not in self._slices:
            groups = self._slices[fixed] = {}
            for member in self:
                groups.setdefault(key_of([member[k] for k in fixed]), []).append(member)
        return self._slices[fixed]

    @cached_property
    def _slices(self) -> dict[tuple[int, ...], dict[Key, list[Key]]]:
        return {}


class ListedSet(SetValue):
    def __init__(self, keys: Iterable[Key], ordered: bool = False, circular: bool = False) -> None:
        self._keys = dict.fromkeys(keys)
        self.ordered, self.circular = ordered, circular

    def __contains__(self, key: Key) -> bool:
        return key in self._keys

    def __iter__(self) -> Iterator[Key]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)


class RangeSet(SetValue):
    """`first .. last by step`. It may be huge so long as nothing lists it."""

    ordered = True

    def __init__(self, first: float, last: float, step: float, meter: ScriptMeter) -> None:
        if step == 0 or not math.isfinite(first + step) or math.isnan(last):
            raise ScriptError("a range needs a finite start and a step that is not 0")
        self._first, self._step, self._meter = first, step, meter
        steps = (last - first) / step + _RANGE_SLACK
        self.size = max(steps // 1 + 1 if math.isfinite(steps) else steps, 0.0)

    def __contains__(self, key: Key) -> bool:
        if isinstance(key, str):
            return False
        if self._step == 1 and key % 1 == 0 == self._first % 1:
            return bool(0 <= key - self._first < self.size)
        position = ((key - self._first) / self._step + 0.5) // 1
        return bool(0 <= position < self.size and self._first + position * self._step == key)

    def __iter__(self) -> Iterator[Key]:
        first, step = self._first, self._step
        return iter([first + position * step for position in range(len(self))])

    def __len__(self) -> int:
        self._meter.check_members(self.size)
        return int(self.size)


class IntervalSet(SetValue):
    def __init__(self, lower: float, upper: float, brackets: str, integer: bool) -> None:
        self.lower, self.upper, self.brackets, self.integer = lower, upper, brackets, integer

    def __contains__(self, key: Key) -> bool:
        if isinstance(key, str) or (self.integer and key % 1 != 0):
            return False
        above = key >= self.lower if self.brackets[0] == "[" else key > self.lower
        below = key <= self.upper if self.brackets[1] == "]" else key < self.upper
        return bool(above and below)


class UniversalSet(SetValue):
    def __contains__(self, key: Key) -> bool:
        return True


INFINITE_SETS = {
    "Reals": IntervalSet(-math.inf, math.inf, "[]", integer=False),
    "Integers": IntervalSet(-math.inf, math.inf, "[]", integer=True),
    "ASCII": UniversalSet(),
    "Display": UniversalSet(),
}
