"""How a search went: its bounds by iteration, or a script's master by solve."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from csp_ampl.core.errors import InputError
from csp_ampl.formats.atomic import writing
from csp_ampl.report.wording import number, percent
from csp_ampl.result import Result

FORMATS = ("png", "svg", "pdf")
BLUE, VERMILION = "#0072b2", "#d55e00"  # from Okabe and Ito's palette for colour-blind readers
MOST_MARKERS = 60  # on a line: more would run together
DOTS_AN_INCH = 150
MOST_PANELS = 12  # one for each of a script's tables
TITLE_LETTERS = 80  # as many as fit over a panel


class MasterCourse(NamedTuple):
    title: str
    objectives: Sequence[float | None]  # None where a solve gave no point
    optimum: float | None


def plot_format(path: str | Path) -> str:
    """The image format that the name asks for."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise InputError(
            f"{path}: the name gives the plot's format, so end it in .png, .svg or .pdf"
        )
    return kind


def save_plot(result: Result, path: str | Path) -> None:
    kind = plot_format(path)
    with writing(Path(path)) as temporary:
        bounds_figure(result).savefig(temporary, format=kind, dpi=DOTS_AN_INCH)


def bounds_figure(result: Result) -> Figure:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.add_subplot()
    draw_bounds(axes, result)
    outcome = f", cost {number(result.cost)}, gap {percent(result.gap)}" if result.safe else ""
    axes.set_title(f"{result.method}: {result.status.replace('_', ' ')}{outcome}")
    return figure


def draw_bounds(axes: Axes, result: Result) -> None:
    """Draw both bounds as they stood at the end of each iteration."""
    ends = {step.iteration: (step.cost, step.bound) for step in result.steps}
    if result.safe:
        ends[max(result.iterations, *ends, 0)] = (result.cost, result.bound)
    upper, lower = ([_finite(pair[side]) for pair in ends.values()] for side in (0, 1))
    style: dict[str, Any] = {"markersize": 5, "markevery": len(ends) // MOST_MARKERS + 1}
    axes.plot(
        list(ends), upper, "s--", c=VERMILION, label="Upper bound (best safe pattern)", **style
    )
    axes.plot(list(ends), lower, "o-", c=BLUE, label="Lower bound", **style)
    if all(map(math.isnan, upper + lower)):
        axes.text(0.5, 0.5, "No bounds to show", ha="center", transform=axes.transAxes)
        axes.set_yticks([])
    _dress(axes, "Iteration", "Cost")


def save_master_plot(courses: Sequence[MasterCourse], path: Path) -> None:
    kind = plot_format(path)
    with writing(path) as temporary:
        master_figure(courses).savefig(temporary, format=kind, dpi=DOTS_AN_INCH)


def master_figure(courses: Sequence[MasterCourse]) -> Figure:
    shown = courses[-MOST_PANELS:]
    figure = Figure(figsize=(7, 4 * len(shown)), layout="constrained")
    if len(shown) < len(courses):
        figure.suptitle(f"The last {len(shown)} of {len(courses)} tables")
    for place, (title, objectives, optimum) in enumerate(shown, 1):
        axes = figure.add_subplot(len(shown), 1, place)
        values, every = list(map(_finite, objectives)), len(objectives) // MOST_MARKERS + 1
        style: dict[str, Any] = {"c": BLUE, "markersize": 5, "markevery": every}
        axes.plot(range(1, len(values) + 1), values, "o-", label="Master's objective", **style)
        if optimum is not None:
            axes.axhline(optimum, ls="--", c=VERMILION, label=f"Optimum, {number(optimum)}")
        if all(map(math.isnan, values)):
            axes.text(0.5, 0.6, "No solve of a master", ha="center", transform=axes.transAxes)
        short = textwrap.shorten(title, TITLE_LETTERS, placeholder=" ...")
        axes.set_title(short, fontsize="medium", parse_math=False)
        _dress(axes, "Solve of the master", "Objective")
    return figure


def _dress(axes: Axes, across: str, up: str) -> None:
    axes.set(xlabel=across, ylabel=up)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.12g}"))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.legend(frameon=False, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.14))


def _finite(value: float | None) -> float:
    return value if value is not None and math.isfinite(value) else math.nan
