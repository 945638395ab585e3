"""Choose the engine, and say why. Nothing slow is imported for an engine that is not chosen."""

import shutil
from collections.abc import Iterable, Mapping, Sequence
from importlib.util import find_spec
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias, cast

from csp_ampl.core.errors import EngineError, InputError
from csp_ampl.core.table import Table
from csp_ampl.engines.base import Engine, Query
from csp_ampl.solvers.loading import require
from csp_ampl.solvers.options import vet
from csp_ampl.solvers.program import Effort

if TYPE_CHECKING:
    import pandas as pd

    from csp_ampl.engines.modelled.job import Adapter
    from csp_ampl.engines.modelled.text import ModelFile

MasterDataItem: TypeAlias = (
    "str | PathLike[str] | Mapping[str, Any] | pd.DataFrame | pd.Series[Any]"
)
MasterData: TypeAlias = "MasterDataItem | Sequence[MasterDataItem]"

ENGINES = ("direct", "builtin", "mathprog", "ampl")
SOLVERS = ("highs", "cplex")
MOST_CELLS_FOR_AMPL = 500
"""AMPL starts a process for every subproblem, so `auto` keeps it for small tables."""


def open_engine(
    engine: str,
    solver: str,
    table: Table,
    *,
    master: str | PathLike[str] | None = None,
    master_data: MasterData = (),
    options: Mapping[str, str] | str | None = None,
    without_ampl: bool = False,
) -> tuple[Engine, str]:
    """The engine, which the caller closes, and why it is this one.

    `without_ampl` keeps `auto` from AMPL, which has been tried.
    """
    several = isinstance(master_data, Iterable) and not (
        isinstance(master_data, str) or hasattr(master_data, "items")
    )
    extra = list(cast(Iterable[object], master_data)) if several else [master_data]
    _check(engine, solver, master is not None, bool(extra))
    vetted, edited = vet(options or {}, solver=solver), None
    if master is not None:
        from csp_ampl.engines.modelled.own_master import read_master

        edited = read_master(master, extra, table)
    if engine == "auto":
        adapter, reason = _automatic(solver, table, edited, without_ampl)
    else:
        adapter, reason = None if engine == "direct" else _adapter(engine, solver), "as requested"
    if adapter is not None and adapter.name == "ampl":
        vetted = vet(options or {}, driver=solver, solver=solver)
    else:
        require(solver)
    reason = "; ".join([reason, *vetted.remarks()])
    if adapter is None:
        from csp_ampl.engines.direct.engine import DirectEngine

        return DirectEngine(solver, vetted), reason
    from csp_ampl.engines.modelled.engine import ModelledEngine

    return ModelledEngine(adapter, edited, vetted), reason


def _check(engine: str, solver: str, master: bool, master_data: bool) -> None:
    for kind, name, known in (("engine", engine, ("auto", *ENGINES)), ("solver", solver, SOLVERS)):
        if name not in known:
            raise InputError(f"there is no {kind} {name!r}: choose from {', '.join(known)}")
    if master_data and not master:
        raise InputError("--master-data is data for a master of your own: give --master too")
    if master and engine == "direct":
        raise InputError(
            "the direct engine reads no model: --master needs builtin, ampl or mathprog"
        )


def _automatic(
    solver: str, table: Table, master: "ModelFile | None", without_ampl: bool
) -> tuple["Adapter | None", str]:
    if without_ampl:
        reason = "AMPL failed"
    elif len(table) > MOST_CELLS_FOR_AMPL:
        reason = f"the table has more than {MOST_CELLS_FOR_AMPL} cells"
    elif not ampl_may_start():
        reason = "AMPL is not installed"
    else:
        try:
            return _start_ampl(solver), f"AMPL starts with {solver}, and the table is small"
        except EngineError as error:
            reason = str(error)
    if master is None:
        return None, reason
    require(solver)
    builtin = _adapter("builtin", solver)
    if find_spec("swiglpk") and not _takes(builtin, master, table):
        mathprog = _adapter("mathprog", solver)
        if _takes(mathprog, master, table):
            return mathprog, f"the master is one that only MathProg takes, and {reason}"
    return builtin, f"a master was given, and {reason}"


def _takes(adapter: "Adapter", master: "ModelFile", table: Table) -> bool:
    """Whether the master translates. It is given no time to be solved."""
    from csp_ampl.engines.modelled.engine import ModelledEngine
    from csp_ampl.engines.modelled.master import MasterRejected

    try:
        first = Query([], table.fixed, ~table.frozen, relax=True)
        ModelledEngine(adapter, master).master(table).solve(first, Effort(seconds=0.0))
    except MasterRejected:
        return False
    return True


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
                f"{solver}` or put them on the PATH. --engine builtin runs the same models "
                "without AMPL."
            ) from None
    if engine == "builtin":
        from csp_ampl.engines.modelled.builtin import BuiltinAdapter

        return BuiltinAdapter(solver)
    try:
        from csp_ampl.engines.modelled.mathprog import MathProgAdapter
    except ImportError:
        raise EngineError(
            "the mathprog engine needs GLPK: run `pip install swiglpk`, the extra [mathprog]"
        ) from None
    return MathProgAdapter(solver)
