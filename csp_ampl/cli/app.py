"""The commands, and what they all do on an error."""

import traceback
import warnings
from collections.abc import Callable
from copy import copy
from functools import wraps
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperOption

from csp_ampl.cli import clock
from csp_ampl.cli.audit import audit_command
from csp_ampl.cli.convert import convert_command
from csp_ampl.cli.doctor import doctor_command
from csp_ampl.cli.generate import generate_command
from csp_ampl.cli.models import models_command
from csp_ampl.cli.protect import protect_command
from csp_ampl.cli.reproduce import reproduce_command
from csp_ampl.cli.run import run_command
from csp_ampl.cli.solve import solve_command
from csp_ampl.cli.status import explain
from csp_ampl.cli.terminal import note, say
from csp_ampl.core.errors import CspError

COMMANDS: dict[str, Callable[..., None]] = {
    "solve": solve_command,
    "run": run_command,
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


class OnceOnly(TyperCommand):
    """A command whose options may be repeated only if they are lists, or say the same again.

    Typer would silently keep the last of two values.
    """

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        written = list(args)  # parsing uses them up
        rest = super().parse_args(ctx, args)
        twin = copy(self)  # whose options all keep every value
        twin.params = [copy(one) for one in self.params]
        single = [one for one in twin.params if isinstance(one, TyperOption) and not one.multiple]
        for option in single:
            option.multiple = True
        given = twin.make_parser(ctx).parse_args(written)[0]
        for option in single:
            values = given.get(str(option.name))
            if isinstance(values, list) and len(values := list(dict.fromkeys(values))) > 1:
                name = option.opts[0]
                if option.secondary_opts:
                    ctx.fail(f"{name} and {option.secondary_opts[0]} are both given: keep one")
                ctx.fail(f"{name} is given twice, as {values[0]} and as {values[1]}: it takes one")
        return rest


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
