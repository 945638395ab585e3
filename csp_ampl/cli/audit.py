"""`csp-ampl audit`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from csp_ampl.cli import options
from csp_ampl.cli.measures import save_audits, without_known_zeros
from csp_ampl.cli.protect import warn_confidential
from csp_ampl.cli.protect_options import with_data_options
from csp_ampl.cli.status import ExitStatus
from csp_ampl.cli.terminal import note, say
from csp_ampl.core.errors import InputError

if TYPE_CHECKING:
    from csp_ampl.auditing import Audit
    from csp_ampl.core.table import CellName, Table


@with_data_options
def audit_command(
    source: Annotated[
        Path,
        Argument(metavar="TABLE", help="A .dat or JJ table, or true data as `protect` takes it."),
    ],
    *,
    cells: Annotated[
        str | None,
        Option(metavar="LIST", help="The hidden cells: 1,3,5 or, by labels, 'A,North;B,South'."),
    ] = None,
    pattern: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A result's JSON, a list of cells, AMPL's display output, or a published table.",
        ),
    ] = None,
    pattern_status: Annotated[
        str | None,
        Option(metavar="COLUMN", help="The column of --pattern that says which cells are hidden."),
    ] = None,
    json: Annotated[Path | None, Option(metavar="FILE", help="Save the audit as JSON.")] = None,
    exposed_only: Annotated[
        bool,
        Option(
            "--exposed-only",
            help="Leave the safe cells' intervals, which are slow to find, out of --json.",
        ),
    ] = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    described: dict[str, Any],
) -> None:
    """Check whether a given pattern is safe.

    Shows how far an attacker can narrow each sensitive cell, beside what is required. Give every
    hidden cell, the sensitive ones included, with --cells or --pattern. The options from --dim on
    describe labelled data, as they do for `protect`.
    """
    from csp_ampl.api.executors import open_executor
    from csp_ampl.auditing.findings import completed, of_exposed, so_far
    from csp_ampl.auditing.workers import AuditWorkers
    from csp_ampl.cli.audit_progress import showing_progress
    from csp_ampl.cli.summary import intervals_to_find
    from csp_ampl.formats import audit_file
    from csp_ampl.formats.atomic import check_outputs
    from csp_ampl.formats.recognise import is_for_read
    from csp_ampl.heuristics.advised_audit import advised_audit

    if (cells is None) == (pattern is None):
        raise InputError("give the hidden cells with either --cells or --pattern")
    if is_for_read(source):
        if described or pattern_status:
            raise InputError(
                f"{source} has no labels, so the options for labelled data do not apply"
            )
        tables, patterns, inputs = _read_numbered(source, pattern)
    else:
        if pattern_status and pattern is None:
            note("Warning: --pattern-status is not used: it names a column of --pattern")
        tables, patterns, inputs = _read_labelled(source, described, pattern, pattern_status)
    if cells is not None:
        patterns = [_parse_cells(cells, table) for table in tables.values()]
    check_outputs([json], inputs)
    audits = {}
    with open_executor(scheduler) as executor:
        for (name, table), hidden in zip(tables.items(), patterns, strict=True):
            if len(tables) > 1:
                say(f"{name}:")
                hidden = without_known_zeros(table, hidden)
            with showing_progress() as progress:
                findings = advised_audit(table, hidden, AuditWorkers(jobs, executor, progress))
                to_save = of_exposed if exposed_only else completed
                saved = None if json is None else to_save(findings)
                shown = so_far(findings, intervals_to_find(findings, len(table)))
            audits[name] = saved or shown
            published = set(table.names(table.sensitive)) - set(hidden)
            say(_summary(shown, published) + "\n" * (len(tables) > 1))
    unsafe = [name for name, own in audits.items() if not own.safe]
    if len(tables) > 1:
        say(f"NOT SAFE: {', '.join(unsafe)}." if unsafe else "Safe in every value.")
    if json is not None:
        if len(tables) > 1:
            save_audits(audits, json)
        else:
            audit_file.save(audits[name], json)
        if table.labels is not None:
            warn_confidential(json)
    raise Exit(int(ExitStatus.UNSAFE if unsafe else ExitStatus.SAFE))


def _summary(findings: "Audit", published: set["CellName"]) -> str:
    """Where the safe cells' intervals have not been found, it lists the exposed cells alone."""
    from csp_ampl.auditing import Audit
    from csp_ampl.cli.summary import audit_summary, is_found

    whole = audit_summary(findings, published)
    if all(map(is_found, findings.intervals)):
        return whole
    exposed = Audit(tuple(one for one in findings.intervals if not one.safe), [])
    listed = audit_summary(exposed, published).split("\n\n")[:1] if exposed.intervals else []
    left_out = "The safe cells' intervals take much longer to find: --json has them."
    return "\n\n".join([*listed, left_out, *whole.split("\n\n")[1:]])


_Read = tuple[dict[str, "Table"], list[list["CellName"]], list[Path | None]]


def _read_numbered(source: Path, pattern: Path | None) -> _Read:
    from csp_ampl import formats
    from csp_ampl.formats.pattern import read_pattern

    table = formats.read(source)
    patterns = [] if pattern is None else [read_pattern(pattern, table)]
    return {"value": table}, patterns, [source, pattern]


def _read_labelled(
    source: Path, described: dict[str, Any], pattern: Path | None, status: str | None
) -> _Read:
    from csp_ampl.formats.labelled import read_measures
    from csp_ampl.formats.sheets.measures import read_patterns
    from csp_ampl.formats.sheets.parquet import is_parquet
    from csp_ampl.tabulate.measures import common_notes
    from csp_ampl.tabulate.spec import Spec

    tabulation, *_ = measures = read_measures(source, **described)
    tables = {one.value_name: one.table for one in measures}
    for text in common_notes(measures):
        note(f"Note: {text}")
    if pattern is None:
        return tables, [], [*tabulation.inputs]
    reading = Spec(encoding=described.get("encoding"), decimal="." if is_parquet(pattern) else None)
    hidden = read_patterns(pattern, measures, reading, status=status)
    files = [view.file(pattern) for view in tabulation.views]
    return tables, hidden, [*tabulation.inputs, *files]


def _parse_cells(text: str, table: "Table") -> list["CellName"]:
    if table.labels is not None:
        listed = [cell.strip(" ()") for cell in text.split(";")]
        return [tuple(code.strip() for code in cell.split(",")) for cell in listed if cell]
    words = text.replace(",", " ").split()
    if wrong := [word for word in words if not re.fullmatch("[0-9]{1,18}", word)]:
        raise InputError(f"--cells takes cell numbers, such as 1,3,5, not {wrong[0]!r}")
    return [int(word) for word in words]
