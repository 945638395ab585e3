"""A result or an audit as the terminal shows it."""

import math
import textwrap
from collections.abc import Collection, Sequence

from csp_ampl.auditing import Audit, Interval, SingletonLevel
from csp_ampl.core.table import CellName, show
from csp_ampl.report.wording import STATUS, count, engine_reason, number, percent
from csp_ampl.result import Result

# Longer lists would scroll the verdict away, so they are cut short.
MOST_NUMBERS = 200
MOST_LABELS = 30
MOST_SHORTFALLS = 20
MOST_INTERVALS = 200
MOST_SINGLETONS = 10

HUGE_TABLE = 50_000  # cells: one interval can then take many seconds to find...
FEW_EXPOSED = 20  # ...so with more, only those that came with the verdict are listed

MARGIN = 11  # columns for the headings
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
    return "\n".join([text, *_more(len(names) - len(shown))])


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


def audit_summary(findings: Audit, published: Collection[CellName]) -> str:
    """The intervals, then the verdict. `published` are the sensitive cells that are not hidden."""
    lines = _intervals("Cell", findings.intervals, published)
    if exposed_sums := [interval for interval in findings.sums if not interval.safe]:
        lines += ["", *_intervals("Sum of cells", exposed_sums, ())]
    lines += _singletons("Exposed to a sole contributor:", findings.breaches)
    lines += _singletons("Less is required where hiding every cell gives less:", findings.lowered)
    if findings.hidden_frozen:
        lines += ["", "Hidden, but must be published:", cell_list(findings.hidden_frozen)]
    cells = count(len(findings.intervals), "sensitive cell")
    sums = count(len(findings.sums), "sensitive sum")
    for exposed, among in ((findings.exposed, cells), (findings.exposed_sums, sums)):
        if exposed:
            lines += ["", f"NOT SAFE: {len(exposed):,} of {among} exposed:", cell_list(exposed)]
    if findings.safe:
        lines += ["", f"Safe: {cells}{f' and {sums}' if findings.sums else ''}, none exposed."]
    elif not (findings.exposed or findings.exposed_sums):
        lines += ["", "NOT SAFE: no cell is exposed, but only by hiding frozen cells."]
    return "\n".join(lines).strip("\n")


def intervals_to_find(findings: Audit, cells: int) -> int:
    """How many of the exposed cells' intervals, and of the sums', are found just to be listed."""
    exposed = len(findings.exposed) + len(findings.exposed_sums)
    return MOST_INTERVALS if cells < HUGE_TABLE or exposed <= FEW_EXPOSED else 0


def is_found(interval: Interval) -> bool:
    return not (math.isnan(interval.attacker_lower) or math.isnan(interval.attacker_upper))


def _intervals(
    heading: str, every: Sequence[Interval], published: Collection[CellName]
) -> list[str]:
    intervals = list(filter(is_found, every))
    if len(intervals) > MOST_INTERVALS:
        intervals = sorted(intervals, key=lambda interval: interval.safe)[:MOST_INTERVALS]
    rows = [(heading, "Value", "Attacker's interval", "Required", "Verdict")] if intervals else []
    for one in intervals:
        required = f"{number(one.required_lower)} to {number(one.required_upper)}"
        required += f", width {number(one.required_width)}" if one.required_width else ""
        verdict = "safe" if one.safe else "EXPOSED" + ": not hidden" * (one.cell in published)
        found = f"{number(one.attacker_lower)} to {number(one.attacker_upper)}"
        rows.append((show(one.cell), number(one.value), found, required, verdict))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return lines + _more(len(every) - len(intervals))


def _singletons(heading: str, levels: Sequence[SingletonLevel]) -> list[str]:
    shown = [f"  {level.describe()}" for level in levels[:MOST_SINGLETONS]]
    return ["", heading, *shown, *_more(len(levels) - len(shown))] if levels else []


def _more(how_many: int) -> list[str]:
    return [f"... and {how_many:,} more: --json lists them all"] if how_many else []
