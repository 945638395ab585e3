"""The seconds to keep back from a time limit for what follows the search.

They are estimates from counts, on the slow side of what the benchmark's machine takes.
"""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from csp_ampl.cli import clock
from csp_ampl.cli.outputs import Outputs

if TYPE_CHECKING:
    from csp_ampl.core.table import Table
    from csp_ampl.report.publish_file import Publication

INTERVALS_SHARE = 0.25  # of the time left, at most, goes to the report's exact intervals

_EXIT = 0.1  # Python's own start and end, which the clock does not see
_PLOT = 0.4
_RESULT_CELL = 5e-6  # the summary, the JSON, and finding the named cells again
_SAVED_CELL = 2e-5  # as .dat or JJ
_TEXT_ENTRY, _WORKBOOK_ENTRY = 2e-6, 8e-5  # a label or a value that is published
_AUDIT = 1.0  # to find a table's intervals
_INTERVAL = 4e-3  # and for each sensitive cell, where the dimensions are not known
_INTERVAL_BY_DIMENSIONS = {1: 1e-3, 2: 1e-3, 3: 1e-2}  # with three, from a fifth to five times this
_WIDE_INTERVAL = 5e-2  # with more
_OUT_OF_REACH = 2  # times their share: the estimate is seldom off by more


def for_outputs(outputs: Outputs, tables: Collection["Table"]) -> float:
    """For the summary, --json, --plot and --report of one result."""
    seconds = _EXIT + _PLOT * bool(outputs.plot) + _RESULT_CELL * sum(map(len, tables))
    if outputs.report:
        # Imported ahead of the search, since matplotlib's first import can take many seconds.
        from csp_ampl.report.html.page import seconds_to_draw

        seconds += _PLOT + sum(map(seconds_to_draw, tables)) + _for_intervals(tables)
    return seconds


def _for_intervals(tables: Collection["Table"]) -> float:
    """Nothing, where their share is far too little: the search can put it to better use."""
    share = INTERVALS_SHARE * clock.remaining()
    finding = sum(_for_interval(one) * int(one.sensitive.sum()) for one in tables)
    return min(_AUDIT * len(tables) + finding, share) if finding <= _OUT_OF_REACH * share else 0.0


def _for_interval(table: "Table") -> float:
    if table.labels is None:
        return _INTERVAL
    return _INTERVAL_BY_DIMENSIONS.get(len(table.labels.dimensions), _WIDE_INTERVAL)


def for_batch(each: Sequence[Outputs]) -> float:
    """As `for_outputs`, for tables that have not been read, so that their sizes are unknown."""
    plots = sum(bool(one.plot) + bool(one.report) for one in each)
    reports = any(one.report for one in each)
    return _EXIT + _PLOT * plots + (INTERVALS_SHARE * clock.remaining() if reports else 0.0)


def for_report_in_batch(unfinished: int) -> float:
    """What one table's report may take, while so many other tables have yet to end."""
    return clock.remaining() * INTERVALS_SHARE / (INTERVALS_SHARE + unfinished)


def for_publishing(publication: "Publication | None", saved: Sequence[Path], cells: int) -> float:
    """For --output, and for the files of --save-table."""
    seconds = _SAVED_CELL * cells * len(saved)
    if publication is not None:
        each = _WORKBOOK_ENTRY if publication.is_workbook else _TEXT_ENTRY
        seconds += each * publication.entries
    return seconds
