"""Iterations, duals and cuts as algebra, under the names that the .mod files use."""

import textwrap
from collections.abc import Iterator, Mapping

import numpy as np

from csp_ampl.core.progress import Finding, Trace
from csp_ampl.core.table import CellName, Floats, Table, reduced_costs, show
from csp_ampl.report.wording import number

_LEVELS = {-1: "lower", 1: "upper", 0: "sliding"}
_NOISE = 1e-9  # a dual or a `y` this small is the solver's rounding, and is not printed
_INTEGRAL = 1e-6  # a `y` this near to 0s and 1s is printed as a pattern
_WIDTH = 100
_JOINED = "\0"  # a space at which a line must not break


def format_trace(table: Table, trace: Trace) -> str:
    """The master's solution, then each subproblem with its duals and its cut."""
    lines = [f"Iteration {trace.iteration}: the master's pattern costs {number(trace.cost)}"]
    if np.abs(trace.y - trace.pattern).max() <= _INTEGRAL:
        lines.append(_field(2, "hidden", [show(name) for name in table.names(trace.pattern)]))
    else:
        lines.append(_field(2, "relaxed", _assignments("y", _named(table, trace.y))))
    for finding in trace.findings:
        lines += _finding(table, f"cell {show(table.name(finding.cell))}", finding)
    for finding in trace.sums:
        parts = (show(table.name(cell)) for cell in table.sums[finding.cell].cells)
        lines += _finding(table, f"sum {' + '.join(parts)}", finding)
    return "\n".join(lines)


def format_cut(weights: Mapping[CellName, float], need: float) -> str:
    """Such as `8 y[2] + y[3] >= 15`."""
    return " ".join(_terms(weights, need))


def prices(
    table: Table, cell: int, direction: int, duals: Floats
) -> tuple[dict[CellName, float], dict[CellName, float]]:
    """μˡ and μᵘ where they are not 0: the two signs of the reduced costs."""
    reduced = reduced_costs(table, cell, direction, duals)
    return _named(table, -reduced), _named(table, reduced)


def _finding(table: Table, subject: str, finding: Finding) -> Iterator[str]:
    yield (
        f"  {subject}, {_LEVELS[finding.direction]} level "
        f"{number(finding.level)}: the attacker reaches {_short(finding.reach)}, "
        + ("enough" if finding.cut is None else "too little")
    )
    if finding.cut is None:
        return
    if finding.duals is not None:
        rows = np.flatnonzero(np.abs(finding.duals) > _NOISE).tolist()
        mu_l, mu_u = prices(table, finding.cell, finding.direction, finding.duals)
        duals = _assignments("lambda", {row + 1: finding.duals[row] for row in rows})
        yield _field(4, "duals", duals + _assignments("mu_l", mu_l) + _assignments("mu_u", mu_u))
    names = map(table.name, finding.cut.cells.tolist())
    weights = dict(zip(names, finding.cut.weights.tolist(), strict=True))
    yield _field(4, "cut", _terms(weights, finding.cut.need), " ")


def _named(table: Table, values: Floats) -> dict[CellName, float]:
    """The positive entries."""
    cells = np.flatnonzero(values > _NOISE).tolist()
    return {table.name(cell): float(values[cell]) for cell in cells}


def _terms(weights: Mapping[CellName, float], need: float) -> list[str]:
    terms = []
    for name, weight in weights.items():
        factor = "" if (size := _short(abs(weight))) == "1" else f"{size} "
        terms.append(f"{'-' if weight < 0 else '+'} {factor}{_member('y', name)}")
    first, *rest = terms or ["0"]
    return [first.removeprefix("+ "), *rest, f">= {_short(need)}"]


def _assignments(symbol: str, values: Mapping[CellName, float]) -> list[str]:
    return [f"{_member(symbol, name)} = {_short(value)}" for name, value in values.items()]


def _member(symbol: str, name: CellName) -> str:
    return f"{symbol}[{name if isinstance(name, int) else ','.join(name)}]"


def _short(value: float) -> str:
    """Without the noise that a solver leaves in the last digits."""
    return number(float(f"{value:.9g}"))


def _field(indent: int, label: str, items: list[str], separator: str = ", ") -> str:
    head = f"{' ' * indent}{label}: "
    text = separator.join(item.replace(" ", _JOINED) for item in items) or "none"
    lines = textwrap.wrap(text, _WIDTH - len(head), break_long_words=False, break_on_hyphens=False)
    return head + f"\n{' ' * len(head)}".join(lines).replace(_JOINED, " ")
