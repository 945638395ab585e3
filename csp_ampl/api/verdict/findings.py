"""The verdict on one pattern: as data, in words and as JSON."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from csp_ampl.auditing import Audit
from csp_ampl.core.table import CellName, Table, show
from csp_ampl.report.algebra import format_cut
from csp_ampl.report.wording import number

_MOST_LISTED = 60  # cells in a sentence or terms in a cut: the JSON has them all
_WIDTH = 100
_JOINED = "\0"  # a space at which a line must not break


class CutOff(NamedTuple):
    """The first constraint of the master that excludes the best safe pattern known."""

    constraint: str
    excluded: list[CellName]
    proven: bool  # that pattern is optimal, and no other optimal one is left


class MissedCut(NamedTuple):
    """`sum(weights[cell] * y[cell]) >= need`, which every safe pattern obeys."""

    cell: CellName
    level: str  # "lower", "upper" or "sliding"
    weights: dict[CellName, float]
    need: float
    reached: float  # by the script's pattern


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """On the pattern that a script found for one table. `str` gives it in words."""

    table: Table
    source: str  # the table's file, where that is known
    pattern_name: str
    suppressed: list[CellName]
    audit: Audit
    cost: float
    optimal: bool  # safe, and proven to be the cheapest
    optimum: float | None  # only if it is proven
    best_known: float | None  # the cost of the cheapest safe pattern found
    bound: float | None  # under the optimum
    cut_off: CutOff | None = None
    missed_cut: MissedCut | None = None
    remarks: tuple[str, ...] = ()

    @property
    def safe(self) -> bool:
        return self.audit.safe

    @property
    def exposed(self) -> list[CellName]:
        return self.audit.exposed

    def __repr__(self) -> str:
        return f"<Verdict: {headline(self)}>"

    def __str__(self) -> str:
        where = f" for {self.source}" if self.source else ""
        paragraphs = [
            f"The pattern {self.pattern_name}{where} costs {number(self.cost)}, and hides "
            f"{_cells(self.suppressed)}.",
            *_on_the_optimum(self),
            *_on_the_cut_off(self),
            *_on_the_missed_cut(self),
            *self.remarks,
        ]
        return "\n".join([f"Verdict: {headline(self)}", *map(_wrapped, paragraphs)])


def headline(verdict: Verdict) -> str:
    if not verdict.safe:
        faults = ((verdict.exposed, "exposed"), (verdict.audit.hidden_frozen, "frozen, but hidden"))
        return "unsafe: " + "; ".join(
            f"{_cells(cells)} {'are' if cells[1:] else 'is'} {fault}"
            for cells, fault in faults
            if cells
        )
    cost = number(verdict.cost)
    if verdict.optimal:
        return "safe and optimal"
    if verdict.optimum is not None and verdict.optimum < verdict.cost:
        return f"safe, but {cost} against an optimum of {number(verdict.optimum)}"
    if verdict.best_known is not None and verdict.best_known < verdict.cost:
        return f"safe, but {cost} against a safe pattern that costs {number(verdict.best_known)}"
    return "safe, but not proven to be optimal"


def as_data(verdict: Verdict | None) -> dict[str, object]:
    """The keys of the JSON. Each is None where there is no verdict."""
    simple = "safe exposed suppressed cost optimum optimal best_known bound pattern_name source"
    document = {key: getattr(verdict, key, None) for key in simple.split()}
    cut_off, cut = (verdict.cut_off, verdict.missed_cut) if verdict else (None, None)
    return document | {
        "cut_off": cut_off and cut_off._asdict(),
        "missed_cut": cut and cut._asdict() | {"weights": list(cut.weights.items())},
        "remarks": verdict and verdict.remarks,
    }


def _on_the_optimum(verdict: Verdict) -> list[str]:
    if verdict.optimum is not None:
        return [] if verdict.safe else [f"The optimum is {number(verdict.optimum)}."]
    if verdict.best_known is None:
        return []
    return [
        f"The optimum was not proven in the time given. It lies between "
        f"{number(verdict.bound or 0)} and {number(verdict.best_known)}."
    ]


def _on_the_cut_off(verdict: Verdict) -> list[str]:
    if (found := verdict.cut_off) is None:
        return []
    pattern = f"the safe pattern of cost {number(verdict.best_known)} that hides"
    excludes = f"excludes {pattern} {_cells(found.excluded)}."
    if found.proven:
        return [f"{found.constraint} is the first constraint to cut off the optimum. It {excludes}"]
    return [f"{found.constraint} {excludes} Whether it leaves an optimal one is not settled."]


def _on_the_missed_cut(verdict: Verdict) -> list[str]:
    if (cut := verdict.missed_cut) is None:
        return []
    terms = format_cut(cut.weights, cut.need).split(" + ")
    if len(terms) > _MOST_LISTED:
        terms[_MOST_LISTED - 1 : -1] = ["..."]
    text = f" +{_JOINED}".join(term.replace(" ", _JOINED) for term in terms)
    return [
        f"It misses this cut, for the {cut.level} level of cell {show(cut.cell)}. Every safe "
        f"pattern obeys it, but here its left side is {cut.reached:.9g}:",
        "  " + text.replace("y[", f"{verdict.pattern_name}["),
    ]


def _cells(names: Sequence[CellName]) -> str:
    """Such as `cells 19, 20 and 24`."""
    words = [show(name) for name in names[:_MOST_LISTED]]
    words += [f"{len(names) - _MOST_LISTED:,} more"] * (len(names) > _MOST_LISTED)
    if len(words) < 2:
        return f"cell {words[0]}" if words else "no cell"
    return f"cells {', '.join(words[:-1])} and {words[-1]}"


def _wrapped(text: str) -> str:
    lines = textwrap.wrap(text, _WIDTH - 4, break_long_words=False, break_on_hyphens=False)
    return "  " + "\n    ".join(lines).replace(_JOINED, " ")
