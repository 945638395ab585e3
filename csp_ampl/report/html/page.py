"""The confidential report: one web page that needs no other file and runs no script."""

import base64
import io
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path
from time import monotonic
from typing import NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from csp_ampl.auditing import Audit
from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Floats, Labels, Mask, Table, show
from csp_ampl.formats.atomic import write_text
from csp_ampl.report import wording
from csp_ampl.report.html import intervals
from csp_ampl.report.html.grid import Slice, grids, page_wide
from csp_ampl.report.html.shape import by_number, recover_labels
from csp_ampl.report.html.timed_audit import audit_within
from csp_ampl.report.plot import bounds_figure
from csp_ampl.result import Result

MOST_CELLS = 100_000  # drawn; the figures always cover the whole table
MOST_INTERVALS = 10_000
MOST_DECIMALS = 12
COST_DIGITS = 6  # as many as a proof of optimality has

# Seconds, on the slow side: to draw a cell, to rank an interval among the others, and to list it.
_DRAWING, _RANKING, _LISTING = 4e-5, 2e-5, 1.5e-4

Format = Callable[[float], str]


class Loss(NamedTuple):
    """How much of something the pattern hides."""

    what: str
    whole: float
    sensitive: float
    secondary: float

    @property
    def amounts(self) -> list[str]:
        """The three, and the sum of the last two."""
        amounts = np.array([*self[1:], self.sensitive + self.secondary])
        return list(map(_fixed_point(amounts, amounts), amounts))


@dataclass(frozen=True, eq=False)
class Panel:
    """A grid, and how many of its cells are hidden."""

    grid: Slice
    on_paper: list[Slice]  # its columns, as many at a time as a page has room for
    sensitive: int
    secondary: int


@dataclass(frozen=True, eq=False)
class Measure:
    """What the page shows of one table. A result of several values has a table for each."""

    table: Table
    anchor: str  # ends the ids of its elements
    of: str  # ends its headings
    layout: str
    value: list[float]
    as_value: Format
    kind: list[str]  # each cell's class in the style sheet
    panels: list[Panel]
    drawn: Mask
    losses: list[Loss]
    audit: Audit | None = None  # None if there is no pattern, or no time
    rows: Sequence[intervals.Row] = ()
    as_end: Format = str


def save_page(
    result: Result, path: str | Path, *, jobs: int | None = None, seconds: float = math.inf
) -> bool:
    """Whether the page is whole. It lacks the intervals that could not be had in `seconds`."""
    text, whole = _render(result, jobs, monotonic() + seconds)
    write_text(path, text)
    return whole


def render_page(result: Result, *, jobs: int | None = None, seconds: float = math.inf) -> str:
    return _render(result, jobs, monotonic() + seconds)[0]


def seconds_to_draw(table: Table) -> float:
    """Roughly what a table's part of the page takes, apart from finding its intervals."""
    return _DRAWING * min(len(table), MOST_CELLS) + _seconds_to_list(table)


def _seconds_to_list(table: Table) -> float:
    count = int(table.sensitive.sum()) + len(table.sums)
    return _RANKING * count + _LISTING * min(count, MOST_INTERVALS)


def _render(result: Result, jobs: int | None, deadline: float) -> tuple[str, bool]:
    """All that does not need the audit comes first, so that the audit can have the time left."""
    each = result.measures or {"": result}
    measures = [
        _measure(own, result, f"-{at}" if at else "", f": {name}" if name else "")
        for at, (name, own) in enumerate(each.items())
    ]
    environment = _environment()
    page, pattern = map(environment.get_template, ("page.html.jinja", "pattern.html.jinja"))
    patterns = [pattern.render(m=one) for one in measures]
    plot, record = _plot(result) if result.steps else None, _record(measures)
    if result.safe:
        deadline -= sum(_seconds_to_list(one.table) for one in measures)
        audits = [
            audit_within(deadline - monotonic(), one.table, own.suppressed, jobs)
            for one, own in zip(measures, each.values(), strict=True)
        ]
        measures = list(map(_audited, measures, audits))
    whole = not result.safe or all(one.audit for one in measures)
    text = page.render(
        result=result,
        measures=measures,
        patterns=patterns,
        record=record,
        fails=any(one.audit and not one.audit.safe for one in measures),
        most_rows=MOST_INTERVALS,
        plot=plot,
    )
    return text, whole


def _record(measures: Sequence[Measure]) -> dict[str, list[str]]:
    labels = [one.table.labels for one in measures if one.table.labels is not None]
    record = {
        "Input": [source for one in labels for source in one.sources],
        "Measure": [one.value_name for one in labels],
        "Dimensions": [dimension.name for one in labels for dimension in one.dimensions],
        "Rules": [rule for one in labels for rule in one.rules],
        "Date": [datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %z")],
        "Version": [f"csp-ampl {version('csp-ampl')}"],
    }
    return {what: list(dict.fromkeys(said)) for what, said in record.items() if any(said)}


def _measure(own: Result, whole: Result, anchor: str, of: str) -> Measure:
    table = own.table
    if table is None:
        raise InputError("a result loaded from a file has no table to report on")
    hidden, sensitive = table.mask(whole.suppressed), table.mask(whole.sensitive)
    labels, layout = _layout(table)
    as_value = _fixed_point(table.value, np.abs(table.value))
    panels = list(_panels(table, hidden, labels, as_value))
    drawn = np.zeros(len(table), dtype=bool)
    for panel in panels:
        drawn[panel.grid.cells[panel.grid.cells >= 0]] = True
    classes = [table.sensitive, sensitive, hidden, table.frozen]
    return Measure(
        table=table,
        anchor=anchor,
        of=of,
        layout=layout,
        value=table.value.tolist(),
        as_value=as_value,
        kind=np.select(classes, ["s", "o", "h", "f"], "").tolist(),
        panels=panels,
        drawn=drawn,
        losses=_losses(table, sensitive, hidden),
    )


def _audited(measure: Measure, findings: Audit | None) -> Measure:
    if findings is None:
        return measure
    table = measure.table
    rows = intervals.rows(table, findings)
    ends = np.array([row.interval[1:-1] for row in rows])
    as_end = _fixed_point(ends, np.concatenate([table.lpl, table.upl, table.spl]))
    return replace(measure, audit=findings, rows=rows, as_end=as_end)


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("csp_ampl.report.html"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(STATUS=wording.STATUS, engine_reason=wording.engine_reason)
    environment.filters.update(
        show=show,
        number=partial(wording.number, grouped=True),
        cost=_cost,
        percent=wording.percent,
        counted=wording.count,
    )
    return environment


def _cost(cost: float | None) -> str:
    """Every whole digit, and decimals only as far as COST_DIGITS."""
    if cost and math.isfinite(cost):
        cost = round(cost, max(COST_DIGITS - 1 - math.floor(math.log10(abs(cost))), 0))
    return wording.number(cost, grouped=True)


def _fixed_point(numbers: Floats, sizes: Floats) -> Format:
    """One format for all the `numbers`, so that their digits line up.

    It has the decimals they need, but no more than show three digits of the least of the `sizes`.
    """
    least = sizes[sizes > 0].min(initial=1.0)
    most = min(2 - math.floor(math.log10(least)), MOST_DECIMALS)
    shown = numbers[np.abs(numbers) < 1e15].round(most)
    decimals = next((d for d in range(most) if (shown.round(d) == shown).all()), most)
    return lambda x: f"{x:z,.{decimals}f}" if abs(x) < 1e15 else f"{x:g}".replace("inf", "∞")


def _layout(table: Table) -> tuple[Labels, str]:
    if table.labels is not None:
        return table.labels, "labelled"
    recovered = recover_labels(table)
    return (by_number(table), "numbered") if recovered is None else (recovered, "recovered")


def _panels(table: Table, hidden: Mask, labels: Labels, as_value: Format) -> Iterator[Panel]:
    drawn = 0
    for grid in grids(labels):
        cells = grid.cells[grid.cells >= 0]
        sensitive = table.sensitive[cells]
        sizes = np.where(grid.cells >= 0, np.abs(table.value[grid.cells]), 0).max(axis=0)
        on_paper = page_wide(grid, [len(as_value(-size)) for size in sizes])
        yield Panel(grid, on_paper, int(sensitive.sum()), int((hidden[cells] & ~sensitive).sum()))
        if (drawn := drawn + grid.cells.size) >= MOST_CELLS:
            return


def _losses(table: Table, sensitive: Mask, hidden: Mask) -> list[Loss]:
    def loss(what: str, weight: Floats) -> Loss:
        parts = (weight, weight[sensitive], weight[hidden & ~sensitive])
        return Loss(what, *(float(part.sum()) for part in parts))

    return [
        loss("Cells", np.ones(len(table))),
        loss("Non-zero cells", (table.value != 0).astype(float)),
        loss("Absolute value, totals included", np.abs(table.value)),
        loss("Cost", table.cost),
    ]


def _plot(result: Result) -> str:
    image, figure = io.BytesIO(), bounds_figure(result)
    figure.axes[0].set_title("")  # the page says as much at its top
    figure.savefig(image, format="svg", metadata={"Date": None})
    return base64.b64encode(image.getvalue()).decode()
