"""A result as the terminal shows it."""

import textwrap
from collections.abc import Sequence

from csp_ampl.core.table import CellName, show
from csp_ampl.report.wording import STATUS, count, engine_reason, number, percent
from csp_ampl.result import Result

MOST_NUMBERS = 200
MOST_LABELS = 30
MOST_SHORTFALLS = 20
MARGIN = 11
WIDTH = 80


def summary(result: Result, *, list_cells: bool = True) -> str:
    """The whole answer, under headings."""
    rows = [("Status", f"{result.status}: {STATUS[result.status]}")]
    if result.safe:
        rows.append(("Cost", f"{number(result.cost)} (secondary {number(result.secondary_cost)})"))
    if result.bound is not None:
        gap = f" (gap {percent(result.gap)})" if result.safe else ""
        rows.append(("Bound", number(result.bound) + gap))
    rows.append(("Search", f"{result.method}, {_effort(result)}"))
    why, notes = engine_reason(result.notes)
    rows.append(("Engine", f"{result.engine} with {result.solver}{why}"))
    rows += [("Note", note) for note in notes]
    rows += _pattern(result, list_cells) if result.safe else _shortfalls(result)
    return "\n".join(_row(heading, text) for heading, text in rows)


def one_line(result: Result) -> str:
    """The answer for one table among many."""
    if not result.safe:
        reasons = [_row("", text) for _, text in _shortfalls(result)]
        return "\n".join([f"{result.status}: {STATUS[result.status]}", *reasons])
    return (
        f"{result.status}, cost {number(result.cost)}, gap {percent(result.gap)}, "
        f"{count(len(result.suppressed), 'cell')} hidden, {_effort(result)}, engine {result.engine}"
    )


def cell_list(names: Sequence[CellName]) -> str:
    """Numbers run on, labels take a line each, and a long list is cut short."""
    if not names:
        return "none"
    numbered = isinstance(names[0], int)
    most = MOST_NUMBERS if numbered else MOST_LABELS
    shown = [show(name) for name in names[:most]]
    text = textwrap.fill(" ".join(shown), WIDTH - MARGIN) if numbered else "\n".join(shown)
    if len(names) > most:
        text += f"\n... and {len(names) - most:,} more: --json lists them all"
    return text


def _effort(result: Result) -> str:
    return f"{count(result.iterations, 'iteration')} in {result.seconds:.2f} s"


def _pattern(result: Result, list_cells: bool) -> list[tuple[str, str]]:
    sensitive = set(result.sensitive)
    secondary = [name for name in result.suppressed if name not in sensitive]
    hidden = count(len(result.suppressed), "cell")
    rows = [("Hidden", f"{hidden}: {len(sensitive):,} sensitive, {len(secondary):,} secondary")]
    if list_cells:
        rows += [("Sensitive", cell_list(result.sensitive)), ("Secondary", cell_list(secondary))]
    return rows


def _shortfalls(result: Result) -> list[tuple[str, str]]:
    rows = [("Shortfall", short.describe()) for short in result.shortfalls[:MOST_SHORTFALLS]]
    if more := len(result.shortfalls) - len(rows):
        rows.append(("", f"... and {more:,} more"))
    return rows


def _row(heading: str, text: str) -> str:
    return heading.ljust(MARGIN) + text.replace("\n", "\n" + " " * MARGIN)
