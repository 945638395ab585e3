"""Progress on stderr: a live line on a terminal, a plain line now and then anywhere else."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from threading import Timer
from time import monotonic

from csp_ampl.cli.terminal import note
from csp_ampl.core.progress import Step
from csp_ampl.report.wording import percent

SECONDS_BETWEEN_LINES = 2.0  # often enough to show life, and a log stays short
SECONDS_BEFORE_HINT = 0.5  # after the first safe pattern: a run that ends sooner needs none
CTRL_C_HINT = "A safe pattern exists. Ctrl-C ends the search and takes the best one so far."

Listener = Callable[[Step], None]


@contextmanager
def showing_progress(
    *, quiet: bool, live: bool = True, endless: bool = False
) -> Iterator[Listener | None]:
    """Give the `progress` argument for `solve`. Pass `live=False` if anything else will print.

    An `endless` run has no time limit.
    """
    if quiet:
        yield None
        return
    on_terminal = sys.stderr and sys.stderr.isatty()
    with ExitStack() as stack:
        listener = stack.enter_context(_live() if live and on_terminal else _lines())
        yield stack.enter_context(_hinting(listener)) if endless and on_terminal else listener


@contextmanager
def _hinting(listener: Listener) -> Iterator[Listener]:
    """Also say once that Ctrl-C is safe. A timer says it, since the next step may be far off."""
    timer = Timer(SECONDS_BEFORE_HINT, note, [CTRL_C_HINT])
    started = False

    def listen(step: Step) -> None:
        nonlocal started
        listener(step)
        if step.cost is not None and not started:
            timer.start()
            started = True

    try:
        yield listen
    finally:
        timer.cancel()
        if started:
            timer.join()


def describe(step: Step) -> str:
    bound, cost = ("-" if x is None else f"{x:.8g}" for x in (step.bound, step.cost))
    return (
        f"iteration {step.iteration}  bound {bound}  cost {cost}  "
        f"gap {percent(step.gap)}  cuts {step.cuts}"
    )


@contextmanager
def _lines() -> Iterator[Listener]:
    """The first step, the first safe pattern and the last step always get a line."""
    printed: Step | None = None
    latest: Step | None = None
    due = 0.0

    def print_latest() -> None:
        nonlocal printed, due
        if latest is not None and latest is not printed:
            note(f"{latest.seconds:7.1f} s  {describe(latest)}")
            printed, due = latest, monotonic() + SECONDS_BETWEEN_LINES

    def listen(step: Step) -> None:
        nonlocal latest
        latest = step
        first_pattern = step.cost is not None and printed is not None and printed.cost is None
        if first_pattern or monotonic() >= due:
            print_latest()

    yield listen
    print_latest()


@contextmanager
def _live() -> Iterator[Listener]:
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    if not console.is_interactive:  # TERM=dumb
        with _lines() as listener:
            yield listener
        return
    spinner = SpinnerColumn("dots" if console.encoding.startswith("utf") else "line")
    columns = (spinner, TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Progress(
        *columns, console=console, transient=True, refresh_per_second=5, redirect_stdout=False
    ) as line:
        task = line.add_task("starting", total=None)
        yield lambda step: line.update(task, description=describe(step))
