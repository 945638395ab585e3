"""An audit as the terminal shows it."""

from collections.abc import Collection, Sequence

from csp_ampl.auditing import Audit, Interval, SingletonLevel
from csp_ampl.cli.summary import cell_list
from csp_ampl.core.table import CellName, show
from csp_ampl.report.wording import count, number

MOST_CELLS = 200
MOST_SINGLETONS = 10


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


def _intervals(
    heading: str, every: Sequence[Interval], published: Collection[CellName]
) -> list[str]:
    intervals = every
    if len(intervals) > MOST_CELLS:
        intervals = sorted(intervals, key=lambda interval: interval.safe)[:MOST_CELLS]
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
