"""The commands, and what they all do on an error."""

import traceback
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from csp_ampl.cli import clock
from csp_ampl.cli.audit import audit_command
from csp_ampl.cli.convert import convert_command
from csp_ampl.cli.doctor import doctor_command
from csp_ampl.cli.generate import generate_command
from csp_ampl.cli.models import models_command
from csp_ampl.cli.once_only import OnceOnly
from csp_ampl.cli.protect import protect_command
from csp_ampl.cli.reproduce import reproduce_command
from csp_ampl.cli.solve import solve_command
from csp_ampl.cli.status import explain
from csp_ampl.cli.terminal import note, say
from csp_ampl.core.errors import CspError

COMMANDS: dict[str, Callable[..., None]] = {
    "solve": solve_command,
    "audit": audit_command,
    "protect": protect_command,
    "convert": convert_command,
    "generate": generate_command,
    "models": models_command,
    "reproduce": reproduce_command,
    "doctor": doctor_command,
}

# Plain help: rich's takes twice as long to appear, and would read brackets as markup.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"csp-ampl {version('csp-ampl')}")
        raise typer.Exit


@app.callback()
def _begin(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Hide the cheapest set of cells that keeps a table's sensitive cells safe.

    For a first run, copy out the examples and solve one:

    \b
      csp-ampl models data
      csp-ampl solve data/sales_by_region.dat

    Exit status: 0 safe; 1 unsafe, or no safe pattern exists; 2 bad input or usage; 3 stopped with
    no safe pattern.
    """
    clock.start(context.obj)


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Turn an error into one message and an exit status. Only a bug shows its traceback."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: note(f"Warning: {message}")
                command(**arguments)
        except (typer.Exit, typer.Abort, typer.BadParameter):
            raise
        except (Exception, KeyboardInterrupt) as error:
            if not isinstance(error, CspError | OSError | MemoryError | KeyboardInterrupt):
                note(traceback.format_exc().rstrip())
            message, status = explain(error)
            note(f"Error: {message}")
            raise typer.Exit(int(status)) from error

    return run


for _name, _command in COMMANDS.items():
    app.command(_name, cls=OnceOnly)(guarded(_command))
