"""Primary rules: which cells are sensitive, and how wide a margin each of them needs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Floats, Mask

FREQUENCY_PERCENT = 10.0
MANUAL_PERCENT = 20.0
MAX_LARGEST = 20
MAX_RULES = 62  # a cell has a bit for each
_TIE = 1e-12  # relative: a cell on a rule's threshold is safe, whatever float noise says

_FORMS = {
    "freq": "freq=M or freq=M,PERCENT",
    "small": "small=N",
    "group": "group=K or group=K,DIMENSION",
    "nk": "nk=N,K",
    "p": "p=P or p=P,COALITION",
    "zero": "zero=LEVEL",
    "manual": "manual=PERCENT",
}
_ALIASES = {"frequency": "freq", "dominance": "nk", "dom": "nk", "p%": "p"}
_DEFAULTS = {"freq": FREQUENCY_PERCENT, "p": 1.0}  # of the second number


@dataclass(frozen=True, eq=False)
class Contributions:
    """What the rules look at, for each cell. Contributions count by their absolute values."""

    value: Floats
    count: Floats | None
    magnitude: Floats  # the sum of the contributions
    first: Floats  # the largest one, unweighted
    largest: Floats  # [cell, n - 1] is the sum of the n largest
    scale: Floats | float = 1.0  # carries a level from the magnitude over to the value
    zeros: Mask | bool = False  # the counts of 0 that a zero rule protects


@dataclass(frozen=True)
class Rule:
    kind: str
    first: float
    second: float = 0.0
    dimension: str | None = None  # of a group rule's categories

    @property
    def depth(self) -> int:
        """How many of the largest contributions it needs."""
        return int({"nk": self.first, "p": self.second + 1}.get(self.kind, 0))

    @property
    def of_counts(self) -> bool:
        """Whether it says that the values are counts."""
        return self.kind in ("small", "group")

    @property
    def reach(self) -> float:
        """What a small count, or the rest of a group, must be able to rise to. NaN for others."""
        return self.first + 1 if self.of_counts else np.nan

    def levels(self, cells: Contributions) -> Floats:
        """The protection level of each cell that the rule flags, and NaN for the others."""
        if self.kind == "small":
            return np.where((cells.value > 0) & falls_short(cells.value, self.reach), 0.0, np.nan)
        if self.kind in ("manual", "group"):  # these do not go by a cell's contributions
            return np.full(len(cells.value), np.nan)
        if self.depth:
            return self._concentration(cells)
        if cells.count is None:
            raise InputError(f"rule {self.kind} needs each cell's contributors: give --count")
        if self.kind == "zero":
            zero = (cells.value == 0) & ((cells.count > 0) | cells.zeros)
            return np.where(zero, self.first, np.nan)
        few = (cells.count > 0) & falls_short(cells.count, self.first)
        return np.where(few, np.abs(cells.value) * self.second / 100, np.nan)

    def _concentration(self, cells: Contributions) -> Floats:
        if self.depth > cells.largest.shape[1]:
            raise InputError(
                f"rule {self.kind} needs the {self.depth} largest contributions of each cell, and "
                f"the data has {cells.largest.shape[1]}: name their columns with --top"
            )
        top = cells.largest[:, self.depth - 1]
        if self.kind == "nk":
            excess = top * 100 / self.second - cells.magnitude
        else:
            excess = cells.first * self.first / 100 - (cells.magnitude - top)
        return np.where(excess > _TIE * cells.magnitude, excess * cells.scale, np.nan)


def falls_short(counts: Floats, threshold: float) -> Mask:
    return counts < threshold * (1 - _TIE)


def parse_rule(text: str) -> Rule:
    """A rule from its spelling, such as `freq=3`, `nk=1,85` or `p=15`."""
    word, _, arguments = text.partition("=")
    word = word.strip().casefold()
    kind = _ALIASES.get(word, word)
    if kind not in _FORMS:
        raise InputError(f"there is no rule {text!r}: write {'; '.join(_FORMS.values())}")
    if kind == "group":
        return _group_rule(text, arguments)
    try:
        numbers = [float(part.strip("()% ")) for part in arguments.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) == 1 and kind in _DEFAULTS:
        numbers.append(_DEFAULTS[kind])
    wanted = 1 if kind in ("small", "zero", "manual") else 2
    if len(numbers) != wanted or not all(0 < number < 1e15 for number in numbers):
        raise InputError(f"rule {text!r}: write {_FORMS[kind]}, with numbers above 0")
    rule = Rule(kind, numbers[0], numbers[1] if wanted == 2 else 0.0)
    contributors = {"nk": rule.first, "p": rule.second}.get(kind, 1.0)
    if not contributors.is_integer() or contributors > MAX_LARGEST:
        raise InputError(f"rule {text!r}: count contributors from 1 to {MAX_LARGEST}")
    if kind == "small" and not rule.first.is_integer():
        raise InputError(f"rule {text!r}: N is the largest count to hide, a whole number")
    if kind == "nk" and not 1 <= rule.second <= 100:
        raise InputError(f"rule {text!r}: K is a percentage, from 1 to 100")
    return rule


def _group_rule(text: str, arguments: str) -> Rule:
    """The number and the dimension come in either order, and each may be left out."""
    words = [word.strip() for word in arguments.split(",")] if arguments.strip() else []
    number = next((word for word in words if re.fullmatch("[0-9]{1,15}", word)), None)
    if number is not None:
        words.remove(number)
    if len(words) > 1 or (words and number is None and re.fullmatch(r"[-+\d.% ]*", words[0])):
        raise InputError(
            f"rule {text!r}: write {_FORMS['group']}. K is how many of a group may fall outside "
            "one category, a whole number from 0, and DIMENSION holds the categories"
        )
    return Rule("group", float(number or 0), dimension=words[0] if words else None)


def flag(rules: Sequence[Rule], cells: Contributions) -> Floats:
    """The largest level that any rule gives each cell, and NaN where none flags it."""
    levels = np.full(len(cells.value), np.nan)
    for rule in rules:
        levels = np.fmax(levels, rule.levels(cells))
    return levels


def flag_cells(rules: Sequence[Rule], cells: Contributions) -> dict[str, Any]:
    """The columns `level`, `reach` and `flags` of a frame of cells."""
    if len(rules) > MAX_RULES:
        raise InputError(f"{len(rules)} rules: the limit is {MAX_RULES}")
    level, reach = np.full((2, len(cells.value)), np.nan)
    flags = np.zeros(len(level), dtype=np.int64)
    for bit, rule in enumerate(rules):
        own = rule.levels(cells)
        level, flagged = np.fmax(level, own), ~np.isnan(own)
        reach[flagged] = np.fmax(reach[flagged], rule.reach)
        flags[flagged] |= 1 << bit
    return {"level": level, "reach": reach, "flags": flags}


def percent(rules: Sequence[Rule], kind: str) -> float:
    """The margin, in percent of its value, of a cell that is `manual`ly marked or has `freq`."""
    given = [rule.second or rule.first for rule in rules if rule.kind == kind]
    return max(given, default=MANUAL_PERCENT if kind == "manual" else FREQUENCY_PERCENT)
