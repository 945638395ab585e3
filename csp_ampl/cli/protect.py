"""`csp-ampl protect`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from csp_ampl.cli import clock, options, reserves, running
from csp_ampl.cli.measures import table_files
from csp_ampl.cli.outputs import Outputs
from csp_ampl.cli.protect_options import with_data_options
from csp_ampl.cli.terminal import note, say

if TYPE_CHECKING:
    from csp_ampl.result import Result


@with_data_options
@options.with_search_options
def protect_command(
    data: Annotated[
        Path, Argument(metavar="DATA", help="CSV, TSV, xlsx, a Tau-Argus .tab, or a TOML file.")
    ],
    *,
    described: dict[str, Any],
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The table to publish: .csv, .tsv, .xlsx or .parquet.",
        ),
    ] = None,
    grid: Annotated[
        bool, Option("--grid", help="Publish a grid, with the last dimension along the top.")
    ] = False,
    decimals: Annotated[
        int | None, Option(metavar="N", help="Round the published values to N decimals.")
    ] = None,
    symbol: Annotated[
        str | None, Option(metavar="MARK", help="What stands in a hidden cell.  [default: x]")
    ] = None,
    save_table: Annotated[
        Path | None, Option(metavar="FILE", help="Save the confidential problem as .dat or .jj.")
    ] = None,
    time_limit: options.TimeLimit = None,
    settings: dict[str, Any],
    start: options.Start = None,
    scheduler: options.Scheduler = None,
    json: options.Json = None,
    plot: options.Plot = None,
    report: options.Report = None,
    quiet: options.Quiet = False,
) -> None:
    """Turn a spreadsheet into a table that may be published.

    Name the columns with --dim and --value, and say what is sensitive with --rule, --status or
    --marks. A .tab or TOML file says all that itself. For example:

    \b
      csp-ampl protect firms.csv --dim sector/branch --dim region \\
          --value turnover --rule freq=3 --rule p=15 -o published.csv

    Only --output may be published. With no safe pattern it is not written.
    """
    from csp_ampl import formats
    from csp_ampl.api.measures import posed_together
    from csp_ampl.formats.labelled import read_measures
    from csp_ampl.report.publish_file import Publication
    from csp_ampl.tabulate.measures import common_notes
    from csp_ampl.tabulate.tabulation import CONFIDENTIAL

    clock.set_limit(time_limit)
    given = {"grid": grid or None, "decimals": decimals, "symbol": symbol}
    style: dict[str, Any] = {name: flag for name, flag in given.items() if flag is not None}
    for name in style if output is None else ():
        note(f"--{name} has no effect without -o FILE.")
    if save_table is not None:
        formats.check_writable_format(save_table)
    tabulation, *further = measures = read_measures(data, **described)
    tables = {one.value_name: one.table for one in measures}
    saved = table_files(save_table, list(tables))
    publication = (
        None if output is None else Publication(tabulation, output, further=further, **style)
    )
    published = list(publication.files) if publication else []
    outputs = Outputs(json, plot, report)
    inputs = [*tabulation.inputs, settings["master"], *settings["master_data"]]
    outputs.check(inputs, also=[*published, *saved], start=start)

    def publish(result: "Result") -> None:
        for problem, path in zip(posed_together(tables).values(), saved, strict=False):
            formats.write(problem, path)
        if publication and result.safe:
            publication.write(tabulation.table.mask(result.suppressed))
            say(f"Publish    {', '.join(map(str, published))}")
        elif publication:
            note(f"Nothing may be published, so {output} was not written.")
        else:
            note("Give -o FILE to write the table that may be published.")

    for name, table in tables.items():
        which = f"{name}: " if further else ""
        say(f"Table      {which}{len(table):,} cells, {table.sensitive.sum():,} sensitive")
    notes = [CONFIDENTIAL] * bool(json) + common_notes(measures)
    reserve = reserves.for_publishing(publication, saved, len(tabulation.table))
    settings |= {"quiet": quiet, "reserve": reserve, "start": start, "notes": notes}
    settings["scheduler"] = scheduler
    result = running.run(tables, outputs, list_cells=False, publish=publish, **settings)
    warn_confidential(json, report, *saved)
    running.finish(result)


def warn_confidential(*paths: Path | None) -> None:
    if written := [str(path) for path in paths if path is not None]:
        note(f"Confidential, not for publication: {', '.join(written)}")
