"""Option strings for AMPL's solver drivers, such as `mipdisplay 2 primal`, in a solver's terms."""

import re
from dataclasses import dataclass, field

from csp_ampl.language.syntax.tokens import as_number

_WORD = re.compile(r"""=|"[^"]*"|'[^']*'|[^\s=,]+""")
# The names in the drivers for CPLEX, Gurobi, HiGHS and others; the name in HiGHS; that in CPLEX.
_VALUED = (
    ("mipgap mip:gap gap relmipgap mip:relgaptol", "mip_rel_gap", "mip.tolerances.mipgap"),
    ("absmipgap mipgapabs mip:gapabs mip:absgaptol", "mip_abs_gap", "mip.tolerances.absmipgap"),
    ("time timelim timelimit lim:time maxtime", "time_limit", "timelimit"),
    ("nodes nodelim nodelimit lim:nodes", "mip_max_nodes", "mip.limits.nodes"),
    ("mipsolutions sollimit lim:sol", "mip_max_improving_sols", "mip.limits.solutions"),
    ("lpiterlim iterations iterlim", "simplex_iteration_limit", "simplex.limits.iterations"),
    ("seed tech:seed", "random_seed", "randomseed"),
    ("integrality inttol intfeastol", "mip_feasibility_tolerance", "mip.tolerances.integrality"),
    ("feasibility feastol", "primal_feasibility_tolerance", "simplex.tolerances.feasibility"),
    ("optimality opttol", "dual_feasibility_tolerance", "simplex.tolerances.optimality"),
    ("uppercutoff lowercutoff cutoff", "objective_bound", "mip.tolerances.uppercutoff"),
)
_METHODS = {
    "primalopt": ({"solver": "simplex", "simplex_strategy": "4"}, {"lpmethod": "1"}),
    "dualopt": ({"solver": "simplex", "simplex_strategy": "1"}, {"lpmethod": "2"}),
    "baropt": ({"solver": "ipm"}, {"lpmethod": "4"}),
}
# Known to some driver. They change its log or its path, or ask for what is always returned here.
_WITHOUT_EFFECT = """
    advance aggregate autoopt backtrack bardisplay basis basisinterval bestbound branch cliques
    clocktype concurrentopt covers crash crossover cuts display dual dualthresh file flowcuts
    fraccuts heuristicfreq heuristics iisfind lazy logfile logfreq lpdisplay method mipalgorithm
    mipbasis mipcuts mipdisplay mipemphasis mipfocus mipinterval mipsearch mipstart mipstartalg
    mipstartvalue mircuts netfind netopt nodefile nodesel nodeselect numericalemphasis outlev
    parallelmode pgradient poolstub predual prereduce prestats pricing primal probe rays
    return_mipgap round scale sensitivity threads timing treememory varsel varselect version
    wantsol workfilelim writeprob
"""


@dataclass
class DriverOptions:
    native: dict[str, str] = field(default_factory=dict)  # under the solver's own names
    relax: bool = False  # integrality is to be ignored
    ignored: list[str] = field(default_factory=list)  # a driver's, but with no meaning here
    unknown: dict[str, str] = field(default_factory=dict)  # perhaps native, perhaps misspelt


def read_driver_options(text: str, solver: str, sign: int = 1) -> DriverOptions:
    """`solver` is highs or cplex. `sign` is -1 if it minimises a negated objective."""
    options, column = DriverOptions(), 0 if solver == "highs" else 1
    valued = {name: own[column] for names, *own in _VALUED for name in (*names.split(), *own)}
    for written, value in _pairs(text):
        name, number = written.lower(), as_number(value)
        if name == ("lowercutoff" if sign > 0 else "uppercutoff"):
            options.ignored.append(written)
        elif name in valued and number is not None:
            number *= sign if name.endswith("cutoff") else 1
            options.native[valued[name]] = str(int(number) if number % 1 == 0 else number)
        elif name in _METHODS:
            options.native |= _METHODS[name][column]
        elif name in ("presolve", "pre:solve") and value:
            if value in ("0", "off"):
                options.native |= ({"presolve": "off"}, {"preprocessing.presolve": "0"})[column]
        elif name in ("relax", "alg:relax"):
            options.relax = value != "0"
        elif name.rpartition(":")[2] in _WITHOUT_EFFECT.split():
            options.ignored.append(written)
        else:
            options.unknown[written] = value
    return options


def _pairs(text: str) -> list[tuple[str, str]]:
    """`name=value`, `name number`, or a name alone."""
    pairs: list[tuple[str, str]] = []
    after_equals = False
    for word in _WORD.findall(text):
        is_value = after_equals or as_number(word) is not None or word in ("on", "off")
        if pairs and not pairs[-1][1] and is_value:
            pairs[-1] = pairs[-1][0], word
        elif word != "=":
            pairs.append((word, ""))
        after_equals = word == "="
    return pairs
