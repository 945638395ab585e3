"""`csp-ampl doctor`."""

import platform
from typing import TYPE_CHECKING

from csp_ampl.cli.terminal import say
from csp_ampl.core.errors import CspError, EngineError

if TYPE_CHECKING:
    from csp_ampl.core.table import Table

_PACKAGES = ("csp-ampl", "highspy", "cplex", "swiglpk", "amplpy")
_TRIAL_SECONDS = 60  # only a solver that hangs needs as long


def doctor_command() -> None:
    """List which engines and solvers work here. Each is tried on a small table."""
    from csp_ampl.api.generate import generate
    from csp_ampl.engines.choice import ENGINES, MOST_CELLS_FOR_AMPL, SOLVERS

    say(", ".join([f"Python {platform.python_version()}", *map(_version, _PACKAGES)]) + "\n")
    say(f"{'engine':<10}{'solver':<8}state")
    table = generate([3, 3], sensitive=0.2)
    for engine in ENGINES:
        for solver in SOLVERS:
            try:
                _try(table, engine, solver)
                state = "works"
            except CspError as error:
                state = f"does not work: {error}"
            say(f"{engine:<10}{solver:<8}{state}")
    say(
        f"\n--engine auto takes ampl where it works and the table has at most "
        f"{MOST_CELLS_FOR_AMPL} cells,\nand otherwise direct, or builtin with --master."
    )


def _try(table: "Table", engine: str, solver: str) -> None:
    from csp_ampl.api.solve import solve

    result = solve(
        table, engine=engine, solver=solver, method="classic", jobs=1, time_limit=_TRIAL_SECONDS
    )
    if result.status != "optimal":
        raise EngineError(f"a trial table ended as {result.status}")


def _version(package: str) -> str:
    from importlib.metadata import PackageNotFoundError, version

    try:
        return f"{package} {version(package)}"
    except PackageNotFoundError:
        return f"no {package}"
