"""The options that several commands share. A flag takes the name of its parameter."""

from collections.abc import Callable, Mapping
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias

from typer import Option

from csp_ampl.methods import method_names

if TYPE_CHECKING:
    MethodName = str
else:
    MethodName = Literal[method_names()]

Solver = Annotated[Literal["highs", "cplex"], Option(help="The LP and MILP solver.")]
Engine = Annotated[
    Literal["auto", "ampl", "builtin", "mathprog", "direct"],
    Option(help="What builds the models: AMPL, our interpreter, GLPK, or sparse matrices."),
]
Method = Annotated[
    MethodName,
    Option(help="How to search. classic is the plain Benders loop, and monolithic one MILP."),
]
TimeLimit = Annotated[
    float | None,
    Option(metavar="SECONDS", help="End the command by then, with the best safe pattern so far."),
]
MaxIterations = Annotated[
    int | None, Option(metavar="N", help="Stop after this many Benders iterations.")
]
WorkLimit = Annotated[
    float | None,
    Option(metavar="WORK", help="Stop after this much work, about seconds. The result repeats."),
]
Gap = Annotated[float, Option(metavar="G", help="Stop once (cost - bound) / avoidable cost <= G.")]
Jobs = Annotated[int | None, Option(min=1, metavar="N", help="Cores to use.  [default: all]")]
Seed = Annotated[int, Option(metavar="N", help="Seed of every random choice.")]
Master = Annotated[
    Path | None, Option(metavar="FILE.mod", help="Your edited copy of the master model.")
]
MasterData = Annotated[
    list[Path] | None, Option(metavar="FILE.dat", help="Extra data for --master. Repeatable.")
]
SolverOption = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=VALUE", help="A solver's option, or a string as in cplex_options. Repeatable."
    ),
]
Start = Annotated[
    Path | None, Option(metavar="RESULT.json", help="Go on from the pattern of an earlier run.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Send the work to this Dask cluster.")
]
RECOMPUTE_TOTALS = Option("--recompute-totals", help="Replace totals by the sums of their parts.")
RecomputeTotals = Annotated[bool, RECOMPUTE_TOTALS]
Coincidence = Annotated[
    list[str] | None,
    Option(metavar="CODE", help="A code that only looks derived from others, or all. Repeatable."),
]
Json = Annotated[Path | None, Option(metavar="FILE", help="Save the result as JSON.")]
Plot = Annotated[
    Path | None, Option(metavar="FILE", help="Draw the bounds by iteration: .png, .svg or .pdf.")
]
Report = Annotated[
    Path | None, Option(metavar="FILE.html", help="Write a confidential report as one web page.")
]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Show no progress.")]

Command: TypeAlias = Callable[..., None]


def flag_group(
    group: str,
    flags: Mapping[str, tuple[Any, object]],
    convert: Callable[[dict[str, Any]], dict[str, Any]],
) -> Callable[[Command], Command]:
    """A decorator that puts `flags`, each an annotation and a default, where `group` stands.

    The command's parameter `group` then gets their values, as `convert` returns them.
    """

    def decorate(command: Command) -> Command:
        parameters = list(signature(command).parameters.values())
        at = [parameter.name for parameter in parameters].index(group)
        parameters[at : at + 1] = [
            Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
            for name, (annotation, default) in flags.items()
        ]

        @wraps(command)
        def run(**arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in flags}
            command(**{group: convert(given)}, **arguments)

        run.__signature__ = signature(command).replace(parameters=parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def parse_solver_options(texts: list[str] | None) -> dict[str, str]:
    """The repeated `--solver-option` as `solve` takes it. Each is as `cplex_options` is in AMPL."""
    from csp_ampl.solvers.option_strings import parse_options

    return parse_options(texts or ())


def _as_settings(flags: dict[str, Any]) -> dict[str, Any]:
    """The search flags as keywords of `solve`."""
    flags["solver_options"] = parse_solver_options(flags.pop("solver_option"))
    return flags | {"master_data": tuple(flags["master_data"] or ())}


with_search_options = flag_group(
    "settings",
    {
        "solver": (Solver, "highs"),
        "engine": (Engine, "auto"),
        "method": (Method, "fast"),
        "max_iterations": (MaxIterations, None),
        "work_limit": (WorkLimit, None),
        "gap": (Gap, 1e-6),
        "jobs": (Jobs, None),
        "seed": (Seed, 0),
        "master": (Master, None),
        "master_data": (MasterData, None),
        "solver_option": (SolverOption, None),
    },
    _as_settings,
)
