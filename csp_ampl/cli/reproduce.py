"""`csp-ampl reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from csp_ampl.cli import options
from csp_ampl.cli.outputs import make_folder
from csp_ampl.cli.status import ExitStatus
from csp_ampl.cli.terminal import say


def reproduce_command(
    folder: Annotated[
        Path | None,
        Argument(metavar="FOLDER", help="Holds small.dat, example_2D.dat and targus.dat."),
    ] = None,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FOLDER", help="For figure1.png and results.csv.")
    ] = Path("reproduction"),
    solver: options.Solver = "highs",
    engine: options.Engine = "auto",
) -> None:
    """Rerun the experiment of Rojo-Gonzalez's report.

    Solves its three tables, audits its patterns beside ours, and draws its Figure 1. With no
    FOLDER, it solves our own three tables of the same sizes.
    """
    from csp_ampl.api import reproduce
    from csp_ampl.formats.atomic import check_outputs

    instances = reproduce.instances(folder)
    figure, results = output / "figure1.png", output / "results.csv"
    make_folder(output)
    check_outputs([figure, results], [instance.path for instance in instances])
    if folder is None:
        say("No folder was given, so these are our own three tables, not the report's.\n")
    runs, rows = [], []
    for instance in instances:
        runs.append(reproduce.run(instance, solver=solver, engine=engine))
        rows.append(runs[-1].row())
        say("".join(f"{heading:<18}{text}\n" for heading, text in rows[-1].items()))
    reproduce.save_figure(runs, figure)
    reproduce.save_rows(rows, results)
    say(f"Wrote {figure} and {results}.")
    if unsafe := [run.result.status for run in runs if not run.result.safe]:
        raise Exit(ExitStatus.UNSAFE if "infeasible" in unsafe else ExitStatus.STOPPED)
