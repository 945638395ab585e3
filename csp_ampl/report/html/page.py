"""The confidential report: one web page that needs no other file and runs no script."""

import base64
import io
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from csp_ampl.auditing import Audit, Interval, audit
from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Floats, Labels, Mask, Table, show
from csp_ampl.formats.atomic import write_text
from csp_ampl.report import wording
from csp_ampl.report.html.grid import Grid, grids
from csp_ampl.report.html.shape import by_number, recover_labels
from csp_ampl.report.plot import bounds_figure
from csp_ampl.result import Result

MOST_CELLS = 100_000  # drawn; the figures always cover the whole table
MOST_INTERVALS = 10_000
MOST_DECIMALS = 12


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


class Row(NamedTuple):
    """One sensitive cell's audit."""

    position: int
    interval: Interval
    cover: float  # the least of reach / level; under 1, the cell is exposed
    attacker: tuple[float, float]  # the ends of the two bars, in percent of their track
    required: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Panel:
    """A grid, and how many of its cells are hidden."""

    grid: Grid
    sensitive: int
    secondary: int


def save_page(result: Result, path: str | Path, *, jobs: int | None = None) -> None:
    write_text(path, render_page(result, jobs=jobs))


def render_page(result: Result, *, jobs: int | None = None) -> str:
    table = result.table
    if table is None:
        raise InputError("a result loaded from a file has no table to report on")
    hidden = table.mask(result.suppressed)
    labels, layout = _layout(table)
    sheets = list(_sheets(table, hidden, labels))
    findings = audit(table, result.suppressed, jobs=jobs) if result.safe else None
    ends = np.array([each[1:-1] for each in findings.intervals] if findings else [])
    drawn = np.zeros(len(table), dtype=bool)
    for sheet in sheets:
        drawn[sheet.grid.cells[sheet.grid.cells >= 0]] = True
    return _template().render(
        result=result,
        table=table,
        value=table.value.tolist(),
        as_value=_fixed_point(table.value, np.abs(table.value)),
        as_end=_fixed_point(ends, np.concatenate([table.lpl, table.upl, table.spl])),
        kind=_kinds(table, hidden),
        drawn=drawn,
        layout=layout,
        sheets=sheets,
        audit=findings,
        rows=_rows(table, findings) if findings else [],
        most_rows=MOST_INTERVALS,
        losses=_losses(table, hidden),
        plot=_plot(result) if result.steps else None,
    )


def _template() -> Template:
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
        percent=wording.percent,
        counted=wording.count,
    )
    return environment.get_template("page.html.jinja")


def _fixed_point(numbers: Floats, sizes: Floats) -> Callable[[float], str]:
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


def _kinds(table: Table, hidden: Mask) -> list[str]:
    """Each cell's class in the style sheet."""
    kinds = np.select([table.sensitive, hidden, table.frozen], ["s", "h", "f"], "")
    return list(kinds.tolist())


def _sheets(table: Table, hidden: Mask, labels: Labels) -> Iterator[Panel]:
    drawn = 0
    for grid in grids(labels):
        cells = grid.cells[grid.cells >= 0]
        sensitive = table.sensitive[cells]
        yield Panel(grid, int(sensitive.sum()), int((hidden[cells] & ~sensitive).sum()))
        if (drawn := drawn + grid.cells.size) >= MOST_CELLS:
            return


def _losses(table: Table, hidden: Mask) -> list[Loss]:
    def loss(what: str, weight: Floats) -> Loss:
        parts = (weight, weight[table.sensitive], weight[hidden & ~table.sensitive])
        return Loss(what, *(float(part.sum()) for part in parts))

    return [
        loss("Cells", np.ones(len(table))),
        loss("Non-zero cells", (table.value != 0).astype(float)),
        loss("Absolute value, totals included", np.abs(table.value)),
        loss("Cost", table.cost),
    ]


def _rows(table: Table, findings: Audit) -> list[Row]:
    """The exposed cells first, then those with the least to spare."""
    rows = map(_row, np.flatnonzero(table.sensitive).tolist(), findings.intervals)
    return sorted(rows, key=lambda row: (row.interval.safe, row.cover))


def _row(position: int, interval: Interval) -> Row:
    value = interval.value
    down, up = value - interval.attacker_lower, interval.attacker_upper - value
    lpl, upl = value - interval.required_lower, interval.required_upper - value
    pairs = ((down, lpl), (up, upl), (down + up, interval.required_width))
    cover = min((reach / level for reach, level in pairs if level > 0), default=np.inf)
    # The value sits in the middle of the track, which reaches three levels to each side.
    unit = 3 * max(lpl, upl, interval.required_width / 2) or 1.0

    def bar(left: float, right: float) -> tuple[float, float]:
        return round(50 - 50 * min(left / unit, 1), 1), round(50 + 50 * min(right / unit, 1), 1)

    return Row(position, interval, cover, bar(down, up), bar(lpl, upl))


def _plot(result: Result) -> str:
    image = io.BytesIO()
    bounds_figure(result).savefig(image, format="svg", metadata={"Date": None})
    return base64.b64encode(image.getvalue()).decode()
