"""`csp-ampl run`."""

import io
from contextlib import closing
from pathlib import Path
from typing import Annotated, Literal, TextIO, cast

from typer import Argument, Exit, Option

from csp_ampl.cli import clock
from csp_ampl.cli.status import ExitStatus
from csp_ampl.cli.terminal import note, say


class _Screen(io.TextIOBase):
    """Prints each line as soon as it is whole, and keeps a script from steering the terminal."""

    def __init__(self) -> None:
        self._begun: list[str] = []

    def write(self, text: str) -> int:
        whole, end, rest = text.rpartition("\n")
        if end:
            say(("".join([*self._begun, whole, end])).replace("\r\n", "\n")[:-1])
            self._begun.clear()
        self._begun += [rest] * bool(rest)
        return len(text)

    def close(self) -> None:
        if self._begun:
            self.write("\n")


def run_command(
    script: Annotated[Path, Argument(metavar="SCRIPT", help="An AMPL script, such as loop.run.")],
    *,
    engine: Annotated[
        Literal["auto", "ampl", "builtin"],
        Option(
            help="builtin runs the script in a sandbox. ampl gives no such protection, and auto "
            "takes it where AMPL starts."
        ),
    ] = "auto",
    solver: Annotated[
        Literal["highs", "cplex"] | None, Option(help="Use this one, whatever the script names.")
    ] = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="For the script and the verdict together.")
    ] = None,
    pattern_name: Annotated[
        str | None,
        Option(metavar="NAME", help="The variable, parameter or set that holds the pattern."),
    ] = None,
    allow_read: Annotated[
        list[Path] | None,
        Option(metavar="FOLDER", help="Let the script read this folder too. Repeatable."),
    ] = None,
    json: Annotated[Path | None, Option(metavar="FILE", help="Save the verdict as JSON.")] = None,
    plot: Annotated[
        Path | None,
        Option(metavar="FILE", help="Draw the master's objective by solve: .png, .svg or .pdf."),
    ] = None,
) -> None:
    """Run an AMPL script, with or without AMPL, and check its answer.

    If its data is a table in the report's layout, its pattern is audited, and its cost is set
    beside the optimum. Exit status: 0 the script ended, and any pattern is safe; 1 unsafe; 2 an
    error.
    """
    from csp_ampl.api.run import run
    from csp_ampl.formats.atomic import check_outputs

    check_outputs([json, plot], [script])
    if plot is not None:
        from csp_ampl.report.plot import plot_format

        plot_format(plot)
    clock.set_limit(time_limit)
    seconds = clock.for_search()
    with closing(_Screen()) as screen:
        finished = run(
            script,
            engine=engine,
            solver=solver,
            time_limit=seconds and float(f"{seconds:.3g}"),  # a message may quote it
            pattern_name=pattern_name,
            allow_read=allow_read or (),
            output=cast(TextIO, screen),
            note=lambda text: note(f"Note: {text}"),
        )
    for verdict in finished.verdicts:
        say(f"\n{verdict}")
    if json is not None:
        finished.save(json)
    if plot is not None and finished.engine == "ampl":
        note("Note: no plot is drawn, as AMPL does not report each solve: use --engine builtin")
    elif plot is not None:
        finished.plot(plot)
    if finished.exit_code:
        note(f"Error: the script ended with `exit {finished.exit_code}`")
        raise Exit(int(ExitStatus.BAD_INPUT))
    safe = all(verdict.safe for verdict in finished.verdicts)
    raise Exit(int(ExitStatus.SAFE if safe else ExitStatus.UNSAFE))
