"""What the user's solver options do to a proof.

A solver's bound counts only if every option is known to leave it true. So an option that nobody
thought of costs the proof, and never gives a false one. Names are those of HiGHS, of CPLEX and of
AMPL's drivers, and one that `option_names` can put in HiGHS's terms is judged in those. The solver
itself refuses those that are not its own.
"""

import math
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from csp_ampl.core.errors import InputError
from csp_ampl.core.tolerances import ROUNDING, SOLVER_FEASIBILITY, SOLVER_INTEGRALITY
from csp_ampl.solvers.option_names import highs_name, is_meaningless, is_method
from csp_ampl.solvers.option_strings import parse_options, settings_in


def _names(*lines: str) -> re.Pattern[str]:
    """Any of these words, in which `*` stands for anything."""
    words = " ".join(lines).split()
    return re.compile("|".join(re.escape(word).replace(r"\*", ".*") for word in words), re.I)


# They choose a path, end it early or write a log. A relative gap is harmless, since the bound is
# read from the solver and never inferred from the word "optimal".
_HARMLESS = _names(
    # HiGHS
    "presolve parallel threads run_crossover time_limit ranging random_seed solver_select_strategy",
    "simplex_strategy simplex_*_strategy simplex_*_limit simplex_*_concurrency simplex_callback_*",
    "output_flag log_* write_* solution_file glpsol_* presolve_mode mip_detect_symmetry",
    "mip_allow_* mip_max_* mip_improving_* mip_root_presolve_only mip_lifting_for_probing",
    "mip_*_limit mip_pscost_minreliable mip_min_* mip_heuristic_* mip_find_analytic_centre",
    "mip_rel_gap mip_report_level mip_lp_solver mip_ipm_solver mip_search_simulate_concurrency",
    "ipm_iteration_limit hipo_* pdlp_* qp_* iis_* blend_multi_objectives highs_debug_level",
    # CPLEX
    "advance barrier.algorithm barrier.colnonzeros barrier.crossover barrier.display",
    "barrier.limits.corrections barrier.limits.iteration barrier.ordering barrier.startalg",
    "clocktype conflict.* cpumask dettimelimit emphasis.* feasopt.* lpmethod mip.cuts.*",
    "mip.display mip.interval mip.limits.* mip.ordertype mip.polishafter.* mip.pool.*",
    "mip.strategy.* mip.submip.* mip.tolerances.mipgap multiobjective.display network.display",
    "network.iterations network.netfind network.pricing output.* paramdisplay preprocessing.*",
    "qpmethod randomseed read.* record sifting.* simplex.crash simplex.dgradient simplex.display",
    "simplex.dynamicrows simplex.limits.iterations simplex.limits.perturbation simplex.pgradient",
    "simplex.limits.singularity simplex.perturbation.indicator simplex.pricing simplex.refactor",
    "simplex.tolerances.markowitz solutiontype timelimit tune.* workdir workmem",
    # AMPL's drivers
    "tech:outlev outlev tech:logfile logfile tech:*display *display tech:mipinterval mipinterval",
    "tech:miploglev miploglev tech:timing timing tech:reporttimes reporttimes tech:version version",
    "tech:writemodel writeprob writemodel tech:wantsol wantsol lim:dettime dettimelim",
    "lim:stallnodes",
    "stallnodelim stallnodelimit lim:leavenodes leaveslim lim:improvingsols improvingsolslimit",
    "solutionlim lim:iter iterlimit",
    "lim:*iterationlimit *iterationlimit relgaptol mip:bestbound",
    "bestbound return_bound mip:return_gap return_mipgap mip:heureff heureff mip:detsimmetry",
    "detsimmetry mip:lpagelimit lpagelimit mip:poolsoftlimit poolsoftlimit mip:pscostreliability",
    "pscostreliability mip:mincliquetable mincliquetable mip:nodemethod nodemethod mip:emphasis",
    "mipemphasis mip:focus mipfocus cut:* mipcuts pre:solve alg:parallel parallelmode alg:simplex*",
    "simplex simplexscale simplexcrash simplex*edge alg:barrier barrier alg:primal primal",
    "alg:dual dual alg:sifting sifting alg:network network bar:crossover",
    "crossover alg:basis basis alg:start warmstart alg:rays rays alg:iisfind iisfind",
)
_ALGORITHM = _names("solver alg:method method")
_EXACT_ALGORITHM = re.compile(r"choose|simplex|ipm|ipx|hipo|-?\d", re.I)  # CPLEX's have numbers

_HIGHS_LARGEST_ENTRY, _SOLVER_INFINITY = 1e15, 1e20  # the defaults
# Options that are harmless between two values, which take in both solvers' defaults.
_RANGES = (
    (
        _names("mip_feasibility_tolerance mip.tolerances.integrality *inttol *intfeastol"),
        0,
        SOLVER_INTEGRALITY,
    ),
    (
        _names(
            "kkt_tolerance primal_*_tolerance dual_*_tolerance *optimality_tolerance",
            "simplex.tolerances.* network.tolerances.* barrier.convergetol",
            "simplex.perturbation.constant *feastol *opttol",
        ),
        0,
        SOLVER_FEASIBILITY,
    ),
    (_names("small_matrix_value *zerocoeff"), 0, ROUNDING),
    (_names("large_matrix_value *infinitecoeff"), _HIGHS_LARGEST_ENTRY, math.inf),
    (
        _names("infinite_cost infinite_bound *infinitecost *infinitebound"),
        _SOLVER_INFINITY,
        math.inf,
    ),
    (_names("user_*_scale *userboundscale *usercostscale benders.strategy"), 0, 0),
)

# These name a cost. A solver never sees the user's costs: it gets them rescaled, less what is
# fixed, and a block at a time. And a master's solutions are seldom safe, so its objective says
# nothing of when to stop.
_ABSOLUTE_GAP = _names("mip_abs_gap absgaptol")
_CUTOFF = _names(
    "objective_bound objective_target mip.tolerances.uppercutoff mip.tolerances.lowercutoff",
    "mip.tolerances.objdifference mip.tolerances.relobjdifference mip.limits.lowerobjstop",
    "mip.limits.upperobjstop simplex.limits.lowerobj simplex.limits.upperobj",
    "lim:objectivebound objectivebound lim:objectivetarget objectivetarget alg:cutoff",
    "objdifference relobjdiff lim:upperobj upperobj lim:lowerobj lowerobj",
)
# These relax the problem, or name a file that may hold a cutoff.
_OTHER_PROBLEM = _names("*feasrelax* *optionfile* *optionnative* *paramfile* *param:*")


@dataclass(frozen=True)
class Options:
    """The user's options, sorted by what becomes of them."""

    passed: Mapping[str, str] = field(default_factory=dict)  # to the solver, as they are
    gap: float | None = None  # absolute, in the table's costs
    left_out: tuple[str, ...] = ()
    doubtful: tuple[str, ...] = ()  # those under which the solver's bound is no proof
    ignored: tuple[str, ...] = ()  # a driver's, with no meaning here

    def remarks(self) -> Iterator[str]:
        """What the user should be told."""
        if self.left_out:
            yield f"{', '.join(self.left_out)} not used, as the search sets its own cutoffs"
        if self.ignored:
            yield f"ignoring solver options that have no meaning here: {', '.join(self.ignored)}"
        if self.doubtful:
            yield f"the solver's bound is no proof under {', '.join(self.doubtful)}"


NO_OPTIONS = Options()


def vet(
    options: Mapping[str, str] | str, driver: str | None = None, *, solver: str = "highs"
) -> Options:
    """Sort the options. AMPL's `driver` also reads some from the environment, as they are."""
    passed, gap, left_out, doubtful, ignored = {}, None, [], [], []
    for name, value in (parse_options([options]) if isinstance(options, str) else options).items():
        if _ABSOLUTE_GAP.fullmatch(highs_name(name)):
            gap = _cost(name, value, least=0.0)
        elif _CUTOFF.fullmatch(highs_name(name)):
            _cost(name, value, least=-math.inf)
            left_out.append(f"{name}={value}")
        elif is_meaningless(name, value, solver, in_driver=bool(driver) and _harmless(name, value)):
            ignored.append(name)
        else:
            passed[name] = value
            doubtful += [] if _harmless(name, value) else [f"{name}={value}"]
    for variable in ("mp_options", f"{driver}_options") if driver else ():
        for name, value, written in settings_in(os.environ.get(variable, "")):
            if not (_ABSOLUTE_GAP.fullmatch(highs_name(name)) or _harmless(name, value)):
                doubtful.append(f"{written} in ${variable}")
    return Options(passed, gap, tuple(left_out), tuple(doubtful), tuple(ignored))


def narrows(settings: str) -> bool:
    """Whether a driver with this option string may say "solved" of only a part of the problem."""
    names = (highs_name(setting.name) for setting in settings_in(settings))
    return any(_CUTOFF.fullmatch(name) or _OTHER_PROBLEM.fullmatch(name) for name in names)


def _harmless(name: str, value: object) -> bool:
    name = highs_name(name)
    if _CUTOFF.fullmatch(name):
        return False
    if _ALGORITHM.fullmatch(name):
        return bool(_EXACT_ALGORITHM.fullmatch(str(value)))
    return bool(_HARMLESS.fullmatch(name) or is_method(name)) or any(
        names.fullmatch(name) and least <= _number(value) <= most for names, least, most in _RANGES
    )


def _cost(name: str, value: object, least: float) -> float:
    if not _number(value) >= least:
        wanted = "a number, 0 or more" if least == 0 else "a number"
        raise InputError(f"the solver option {name}={value} must be {wanted}")
    return _number(value)


def _number(value: object) -> float:
    try:
        return float(str(value))
    except ValueError:
        return math.nan
