"""Solver options under AMPL's names and under the solvers' own, so that both work everywhere."""

import re
from collections.abc import Mapping

from csp_ampl.core.errors import InputError

_SAME = (  # in AMPL's drivers, in HiGHS, in CPLEX
    (("mip:gap", "mipgap"), "mip_rel_gap", "mip.tolerances.mipgap"),
    (("mip:gapabs", "mipgapabs"), "mip_abs_gap", "mip.tolerances.absmipgap"),
    (("lim:time", "timelim", "timelimit"), "time_limit", "timelimit"),
    (("tech:seed", "seed"), "random_seed", "randomseed"),
    (("tech:threads", "threads"), "threads", "threads"),
    (("inttol",), "mip_feasibility_tolerance", "mip.tolerances.integrality"),
)
_WORD = re.compile(r"[\w.:+/-]+", re.ASCII)


def native_options(solver: str, options: Mapping[str, str]) -> dict[str, str]:
    """The options as the solver's Python package takes them."""
    native = {
        name: highs if solver == "highs" else cplex
        for names, highs, cplex in _SAME
        for name in names
    }
    return {native.get(name, name): value for name, value in options.items()}


def driver_options(solver: str, options: Mapping[str, object]) -> str:
    """The options as `highs_options` or `cplex_options` takes them."""
    driver = {highs if solver == "highs" else cplex: names[0] for names, highs, cplex in _SAME}
    for name, value in options.items():
        if not (_WORD.fullmatch(name) and _WORD.fullmatch(str(value))):
            raise InputError(
                f"the solver option {name!r}={value!r} cannot be passed to AMPL: "
                "use only letters, digits and . : + - _ /"
            )
    return " ".join(f"{driver.get(name, name)}={value}" for name, value in options.items())
