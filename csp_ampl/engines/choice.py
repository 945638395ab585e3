"""Choose the engine, and say why. Nothing slow is imported for an engine that is not chosen."""

import shutil
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from csp_ampl.core.errors import EngineError, InputError
from csp_ampl.core.table import Table
from csp_ampl.engines.base import Engine
from csp_ampl.solvers.loading import require
from csp_ampl.solvers.options import vet

if TYPE_CHECKING:
    from csp_ampl.engines.modelled.job import Adapter

ENGINES = ("direct", "mathprog", "ampl")
SOLVERS = ("highs", "cplex")
MOST_CELLS_FOR_AMPL = 500
"""AMPL starts a process for every subproblem, so `auto` keeps it for small tables."""


def open_engine(
    engine: str,
    solver: str,
    table: Table,
    *,
    master: Path | None = None,
    master_data: Sequence[Path] = (),
    options: Mapping[str, str] | None = None,
) -> tuple[Engine, str]:
    """The engine, which the caller closes, and why it is this one."""
    _check(engine, solver, master, master_data)
    vetted, edited = vet(options or {}), None
    if master is not None:
        from csp_ampl.engines.modelled.master import read_master

        edited = read_master(Path(master), [Path(path) for path in master_data])
    if engine == "auto":
        adapter, reason = _automatic(solver, len(table), needs_models=edited is not None)
    else:
        adapter, reason = None if engine == "direct" else _adapter(engine, solver), "as requested"
    if adapter is not None and adapter.name == "ampl":
        vetted = vet(options or {}, driver=solver)
    else:
        require(solver)
    reason = "; ".join([reason, *vetted.remarks()])
    if adapter is None:
        from csp_ampl.engines.direct.engine import DirectEngine

        return DirectEngine(solver, vetted), reason
    from csp_ampl.engines.modelled.engine import ModelledEngine

    return ModelledEngine(adapter, edited, vetted), reason


def _check(engine: str, solver: str, master: Path | None, master_data: Sequence[Path]) -> None:
    for kind, name, known in (("engine", engine, ("auto", *ENGINES)), ("solver", solver, SOLVERS)):
        if name not in known:
            raise InputError(f"there is no {kind} {name!r}: choose from {', '.join(known)}")
    if master is None and master_data:
        raise InputError("--master-data is data for a master of your own: give --master too")
    if master is not None and engine == "direct":
        raise InputError("the direct engine reads no model: --master needs ampl or mathprog")


def _automatic(solver: str, cells: int, *, needs_models: bool) -> tuple["Adapter | None", str]:
    if cells > MOST_CELLS_FOR_AMPL:
        reason = f"the table has more than {MOST_CELLS_FOR_AMPL} cells"
    elif not ampl_may_start():
        reason = "AMPL is not installed"
    else:
        try:
            return _start_ampl(solver), f"AMPL starts with {solver}, and the table is small"
        except EngineError as error:
            reason = str(error)
    if needs_models:
        return _adapter("mathprog", solver), f"a master was given, and {reason}"
    return None, reason


def ampl_may_start() -> bool:
    """Importing amplpy is slow. It finds AMPL only among its own modules and on the PATH."""
    return bool(find_spec("ampl_module_base") or any(map(shutil.which, ("ampl", "x-ampl"))))


def _start_ampl(solver: str) -> "Adapter":
    from csp_ampl.engines.modelled.ampl.adapter import AmplAdapter

    return AmplAdapter(solver)


def _adapter(engine: str, solver: str) -> "Adapter":
    """The adapter, or an error that says what to install."""
    if engine == "ampl":
        try:
            return _start_ampl(solver)
        except EngineError as error:
            raise EngineError(
                f"{error}. To install AMPL with {solver}, run `python -m amplpy.modules install "
                f"{solver}` or put them on the PATH. --engine mathprog runs the same models "
                "without AMPL."
            ) from None
    try:
        from csp_ampl.engines.modelled.mathprog import MathProgAdapter
    except ImportError:
        raise EngineError(
            "the mathprog engine needs GLPK: run `pip install swiglpk`, the extra [mathprog]"
        ) from None
    return MathProgAdapter(solver)
