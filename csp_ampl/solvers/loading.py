"""Load a program into the solver chosen at run time."""

from collections.abc import Mapping
from importlib import import_module

from csp_ampl.core.errors import EngineError
from csp_ampl.solvers.program import LoadedProgram, Program


def load(solver: str, program: Program, options: Mapping[str, str] | None = None) -> LoadedProgram:
    """`options` have the solver's own names: `mip_rel_gap` (HiGHS), `mip.limits.nodes` (CPLEX)."""
    if solver == "highs":
        from csp_ampl.solvers.highs import HighsModel

        return HighsModel(program, options or {})
    require(solver)
    from csp_ampl.solvers.cplex import CplexModel

    return CplexModel(program, options or {})


def require(solver: str) -> None:
    """Fail if the solver's Python package is missing. HiGHS's never is."""
    try:
        if solver == "cplex":
            import_module("cplex")
    except ImportError as error:
        raise EngineError(
            "CPLEX is not installed: run `pip install cplex`, or use --solver highs"
        ) from error
