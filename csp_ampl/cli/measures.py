"""What `protect` and `audit` do differently for several values."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from csp_ampl.cli import clock
from csp_ampl.cli.outputs import Outputs
from csp_ampl.cli.terminal import say
from csp_ampl.core.interrupts import noting_interrupt

if TYPE_CHECKING:
    from csp_ampl.auditing import Audit
    from csp_ampl.core.table import CellName, Table
    from csp_ampl.result import Result


def run_together(
    tables: Mapping[str, "Table"],
    outputs: Outputs,
    *,
    quiet: bool,
    time_limit: float | None,
    start: Path | None,
    notes: Sequence[str],
    publish: Callable[["Result"], None],
    **settings: Any,
) -> "Result":
    """As `running.run`, for the tables of several measures."""
    from csp_ampl.api.measures import solve_together
    from csp_ampl.cli.progress import showing_progress
    from csp_ampl.cli.summary import summary
    from csp_ampl.result import Result

    def noted(result: Result) -> Result:
        return replace(result, notes=(*notes, *result.notes))

    settings["start"] = start and Result.load(start)
    if (saved := outputs.checkpoint) is not None:
        settings["checkpoint"] = lambda best: noted(best).save(saved)
    reserve = sum(map(outputs.seconds_to_write, tables.values()))
    with showing_progress(quiet=quiet) as progress:
        seconds = clock.seconds_left(time_limit, reserve)
        result = noted(solve_together(tables, time_limit=seconds, progress=progress, **settings))
    with noting_interrupt():  # Ctrl-C must not lose what the search found
        say(summary(result, list_cells=False))
        outputs.save_result(result, start=start)
        publish(result)
    outputs.draw(result, jobs=settings.get("jobs"))
    return result


def table_files(path: Path | None, names: Sequence[str]) -> list[Path]:
    """Where --save-table puts each measure's problem: `t.jj`, or `t_sales.jj` and so on."""
    if path is None or len(names) == 1:
        return [] if path is None else [path]
    return [path.with_stem(re.sub(r"[^\w.-]+", "_", f"{path.stem}_{name}")) for name in names]


def without_known_zeros(table: "Table", hidden: Sequence["CellName"]) -> list["CellName"]:
    """A pattern for all the measures, as it bears on this one."""
    from csp_ampl.tabulate.measures import known_zeros

    return table.names(table.mask(hidden) & ~known_zeros(table))


def save_audits(audits: Mapping[str, "Audit"], path: Path) -> None:
    """The verdict on all the measures, with each one's own audit under its name."""
    from csp_ampl.formats import audit_file
    from csp_ampl.formats.atomic import write_text

    document = {
        "format_version": audit_file.FORMAT_VERSION,
        "confidential": True,
        "safe": all(audit.safe for audit in audits.values()),
        "exposed": list(dict.fromkeys(cell for one in audits.values() for cell in one.exposed)),
        "measures": {name: audit_file.dump(audit) for name, audit in audits.items()},
    }
    write_text(path, json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False) + "\n")
