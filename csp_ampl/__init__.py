"""Cell suppression for statistical tables by Benders decomposition.

table = csp_ampl.read("table.dat")
result = csp_ampl.solve(table)
csp_ampl.audit(table, result.suppressed)
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from csp_ampl.api.audit import audit
    from csp_ampl.api.generate import generate
    from csp_ampl.api.protect import protect
    from csp_ampl.api.run import run
    from csp_ampl.api.solve import solve
    from csp_ampl.api.stepwise import Benders
    from csp_ampl.auditing import Audit
    from csp_ampl.core.errors import CspError, EngineError, InputError
    from csp_ampl.core.table import Table
    from csp_ampl.formats import read, write
    from csp_ampl.result import Result

__all__ = [
    "Audit",
    "Benders",
    "CspError",
    "EngineError",
    "InputError",
    "Result",
    "Table",
    "audit",
    "generate",
    "protect",
    "read",
    "run",
    "solve",
    "write",
]

# Each name is imported on first use, so that the command line starts without numpy or a solver.
_HOMES = {
    "Audit": "auditing",
    "Benders": "api.stepwise",
    "CspError": "core.errors",
    "EngineError": "core.errors",
    "InputError": "core.errors",
    "Result": "result",
    "Table": "core.table",
    "audit": "api.audit",
    "generate": "api.generate",
    "protect": "api.protect",
    "read": "formats",
    "run": "api.run",
    "solve": "api.solve",
    "write": "formats",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
