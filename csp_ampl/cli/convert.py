"""`csp-ampl convert`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from csp_ampl.cli import options
from csp_ampl.cli.terminal import say
from csp_ampl.core.errors import InputError

if TYPE_CHECKING:
    from csp_ampl.core.table import Table

TABLE_SUFFIXES = (".dat", ".jj")
MODEL_SUFFIXES = (".lp", ".mps")


def convert_command(
    source: Annotated[
        Path, Argument(metavar="IN", help="An AMPL .dat, JJ or Tau-Argus .tab file.")
    ],
    target: Annotated[Path, Argument(metavar="OUT", help="A .dat, .jj, .lp or .mps file.")],
    recompute_totals: options.RecomputeTotals = False,
    coincidence: options.Coincidence = None,
) -> None:
    """Rewrite a table in another format.

    The name of OUT gives the format: .dat or .jj for the table, and .lp or .mps for its
    undecomposed model.
    """
    from csp_ampl.formats import read, sources

    check_target(target, sources(source))
    table = read(source, recompute_totals=recompute_totals, coincidences=coincidence or ())
    write_target(table, target)


def check_target(target: Path, inputs: list[Path]) -> None:
    from csp_ampl.formats.atomic import check_outputs

    if target.suffix.lower() not in TABLE_SUFFIXES + MODEL_SUFFIXES:
        raise InputError(
            f"{target}: the name gives the format, so end it in .dat, .jj, .lp or .mps"
        )
    check_outputs([target], inputs)


def write_target(table: "Table", target: Path) -> None:
    from csp_ampl.formats import write
    from csp_ampl.report.wording import count

    if target.suffix.lower() in MODEL_SUFFIXES:
        from csp_ampl.api.export import export

        export(table, target)
    else:
        write(table, target)
    say(
        f"Wrote {target}: {count(len(table), 'cell')}, {table.sensitive.sum():,} sensitive, "
        f"{count(table.relations.shape[0], 'relation')}."
    )
