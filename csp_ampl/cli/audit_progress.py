"""An audit's progress on stderr: a live line on a terminal, else a plain line now and then."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from csp_ampl.cli.terminal import note

SECONDS_BETWEEN_LINES = 2.0  # and before the first, so that a quick audit prints none


@contextmanager
def showing_progress() -> Iterator[Callable[[str, int, int], None]]:
    """Give the `progress` of the audit's workers."""
    if sys.stderr and sys.stderr.isatty():
        from rich.console import Console

        if (console := Console(stderr=True)).is_interactive:
            spinner = "dots" if console.encoding.startswith("utf") else "line"
            with console.status("auditing", spinner=spinner, refresh_per_second=5) as line:
                yield lambda *step: line.update(_describe(*step))
            return
    start = printed = monotonic()

    def listen(doing: str, done: int, total: int) -> None:
        nonlocal printed
        if (now := monotonic()) >= printed + SECONDS_BETWEEN_LINES:
            note(f"{now - start:7.1f} s  {_describe(doing, done, total)}")
            printed = now

    yield listen


def _describe(doing: str, done: int, total: int) -> str:
    return f"{doing}: {done:,} of {total:,}" if total else doing
