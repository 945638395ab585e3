"""Solver options under AMPL's names and under the solvers' own, so that both work everywhere."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from csp_ampl.core.errors import InputError


class _Same(NamedTuple):
    """One option under all its names."""

    drivers: str  # in AMPL's drivers for CPLEX, Gurobi, HiGHS and others
    highs: str
    cplex: str

    @property
    def names(self) -> list[str]:
        return [*self.drivers.split(), self.highs, self.cplex]


# The first name of each is known to AMPL's drivers for both HiGHS and CPLEX.
_IN_BOTH_DRIVERS = (
    _Same("mip:gap mipgap gap relmipgap mip:relgaptol", "mip_rel_gap", "mip.tolerances.mipgap"),
    _Same(
        "mip:gapabs mipgapabs absmipgap mip:absgaptol", "mip_abs_gap", "mip.tolerances.absmipgap"
    ),
    _Same("lim:time timelim time maxtime", "time_limit", "timelimit"),
    _Same("tech:seed seed", "random_seed", "randomseed"),
    _Same("tech:threads", "threads", "threads"),
    _Same(
        "inttol integrality intfeastol", "mip_feasibility_tolerance", "mip.tolerances.integrality"
    ),
)
_SAME = (
    *_IN_BOTH_DRIVERS,
    _Same("nodes nodelim nodelimit lim:nodes", "mip_max_nodes", "mip.limits.nodes"),
    _Same("mipsolutions sollimit lim:sol", "mip_max_improving_sols", "mip.limits.solutions"),
    _Same("lpiterlim iterations iterlim", "simplex_iteration_limit", "simplex.limits.iterations"),
    _Same("feasibility feastol", "primal_feasibility_tolerance", "simplex.tolerances.feasibility"),
    _Same("optimality opttol", "dual_feasibility_tolerance", "simplex.tolerances.optimality"),
    _Same("uppercutoff lowercutoff cutoff", "objective_bound", "mip.tolerances.uppercutoff"),
)
_BY_NAME = {name: same for same in _SAME for name in same.names}
_METHODS = {
    "primalopt": {
        "highs": {"solver": "simplex", "simplex_strategy": "4"},
        "cplex": {"lpmethod": "1"},
    },
    "dualopt": {
        "highs": {"solver": "simplex", "simplex_strategy": "1"},
        "cplex": {"lpmethod": "2"},
    },
    "baropt": {"highs": {"solver": "ipm"}, "cplex": {"lpmethod": "4"}},
}
_PRESOLVE = ("presolve", "pre:solve")
_NO_PRESOLVE = {"highs": {"presolve": "off"}, "cplex": {"preprocessing.presolve": "0"}}
RELAX = ("relax", "alg:relax")
# Known to some driver. They change its log or its path, or ask for what is always returned here.
_WITHOUT_EFFECT = """
    advance aggregate autoopt backtrack bardisplay basis basisinterval bestbound branch cliques
    clocktype concurrentopt covers crash crossover cuts display dual dualthresh file flowcuts
    fraccuts heuristicfreq heuristics iisfind lazy logfile logfreq lpdisplay method mipalgorithm
    mipbasis mipcuts mipdisplay mipemphasis mipfocus mipinterval mipsearch mipstart mipstartalg
    mipstartvalue mircuts netfind netopt nodefile nodesel nodeselect numericalemphasis outlev
    parallelmode pgradient poolstub predual prereduce prestats pricing primal probe rays
    return_mipgap round scale sensitivity timing treememory varsel varselect version
    wantsol workfilelim writeprob
"""
_IN_HIGHS_DRIVER = "basis bestbound crossover iisfind logfile method outlev rays return_mipgap \
    timing wantsol writeprob"
_NATIVE_IN_CPLEX = ("advance", "clocktype")
_WORD = re.compile(r"[\w.:+/-]+", re.ASCII)


def highs_name(name: str) -> str:
    """HiGHS's name for an option that has several, and any other's own."""
    return same.highs if (same := _BY_NAME.get(name.lower())) else name


def is_method(name: str) -> bool:
    return name.lower() in _METHODS


def is_without_effect(name: str) -> bool:
    return name.lower().rpartition(":")[2] in _WITHOUT_EFFECT.split()


def is_flag(name: str) -> bool:
    """Whether a driver's option string may hold this name without a value."""
    return is_method(name) or is_without_effect(name) or name.lower() in RELAX


def is_drivers_name(name: str) -> bool:
    return is_flag(name) or name.lower() in (*_BY_NAME, *_PRESOLVE)


def is_meaningless(name: str, value: object, solver: str, *, in_driver: bool) -> bool:
    """Whether it is some driver's option, and means nothing to a search on this solver.

    `in_driver` says that AMPL's driver could be given it, if the driver knows it.
    """
    if name.lower() in RELAX:  # a pattern is whole
        return True
    if is_method(name):
        return in_driver and solver == "highs"
    if not is_without_effect(name):
        return False
    if in_driver:
        known = solver == "cplex" or ":" in name or name.lower() in _IN_HIGHS_DRIVER.split()
        return not (known and value != "")
    return not (solver == "cplex" and name in _NATIVE_IN_CPLEX)


def in_solvers_terms(solver: str, name: str, value: object) -> dict[str, str] | None:
    """What a driver's option is to the solver's Python package. None if it is not known here."""
    name, value = name.lower(), str(value)
    if name in _METHODS:
        return _METHODS[name][solver]
    if name in _PRESOLVE and value in ("0", "off"):
        return _NO_PRESOLVE[solver]
    if name in _PRESOLVE and (value.lstrip("-").isdigit() or (value, solver) == ("on", "cplex")):
        return {}  # it leaves the choice to us
    if name not in _BY_NAME:
        return None
    with suppress(ValueError):  # a count may be written as 1e3
        value = str(int(float(value))) if float(value).is_integer() else repr(float(value))
    return {getattr(_BY_NAME[name], solver): value}


def native_options(solver: str, options: Mapping[str, str]) -> dict[str, str]:
    """The options as the solver's Python package takes them, which refuses any misspelt one."""
    native: dict[str, str] = {}
    for name, value in options.items():
        known = in_solvers_terms(solver, name, value)
        native |= {name: value} if known is None else known
    return native


def driver_options(options: Mapping[str, object]) -> str:
    """The options as `highs_options` or `cplex_options` takes them."""
    settings = []
    for name, value in options.items():
        if not (_WORD.fullmatch(name) and (is_method(name) or _WORD.fullmatch(str(value)))):
            raise InputError(
                f"the solver option {name!r}={value!r} cannot be passed to AMPL: "
                "use only letters, digits and . : + - _ /"
            )
        same = _BY_NAME.get(name.lower())
        known = same.names[0] if same is not None and same in _IN_BOTH_DRIVERS else name
        settings.append(name if is_method(name) else f"{known}={value}")
    return " ".join(settings)
