"""AMPL's drivers for HiGHS and CPLEX: what to tell them, and what their endings prove."""

import math
import os
import re

from csp_ampl.core.errors import EngineError
from csp_ampl.core.work import Cost
from csp_ampl.engines.modelled.ampl.messages import WITH_A_POINT, AmplReport, one_line
from csp_ampl.engines.modelled.job import Job
from csp_ampl.solvers.option_names import driver_options
from csp_ampl.solvers.options import narrows
from csp_ampl.solvers.program import Effort, Outcome, Status

OLDEST = {"highs": 20241119, "cplex": 20240823}
"""The first drivers that know `mip:gap`, `mip:gapabs`, `mip:bestbound` and `lim:time`."""
OLDEST_WITH_A_SEED = OLDEST | {"highs": 20250320}

# Values of solve_result_num
_NO_STATUS = -1
_SOLVED, _DOUBTFUL, _INFEASIBLE = range(100), range(100, 200), range(200, 300)
_LIMITS = {*range(400, 450), *range(470, 500)}  # between them is "infeasible or unbounded"
_CUT_OFF = {405, 406, 407, 475, 477}  # the limits that are on the objective

_SOLVE = Cost(0.03)  # AMPL starts a process for each
_INFINITE = 1e20  # the solvers' infinity, which a driver reports where it has no bound
_SEEDS = 2_000_000_000  # both drivers take a seed under this
_LEAST_SECONDS = 0.001  # a time limit must be positive
_UNKNOWN_OPTION = re.compile(r'Unknown (?:option|keyword)[^"\n]*"([^"=\s]+)')


def settings(solver: str, job: Job, effort: Effort) -> dict[str, str | int]:
    """AMPL's options for one solve.

    In the driver's, later ones win: the user's over our defaults, and what the loop needs over all.
    """
    defaults: dict[str, object] = {}
    needed: dict[str, object] = {}
    if job.integer:
        defaults |= {"mip:gap": 0, "mip:gapabs": float(effort.gap)}
        needed["mip:bestbound"] = 1
    if effort.seed:
        defaults["tech:seed"] = effort.seed % _SEEDS
    if effort.seconds < math.inf:
        needed["lim:time"] = max(round(effort.seconds, 3), _LEAST_SECONDS)
    parts = [driver_options(defaults), _users(solver, job), driver_options(needed)]
    return {
        "solver": solver,
        f"{solver}_options": " ".join(filter(None, parts)),
        "mp_options": "",  # they are among the user's
        "presolve": 0,  # it would rebuild the duals; the solver has its own
        "relax_integrality": int(not job.integer),
    }


def outcome(solver: str, job: Job, effort: Effort, report: AmplReport) -> Outcome:
    """What the report shows, and no more."""
    _check_options(solver, report.said)
    status, users = _status(solver, report), _users(solver, job)
    doubtful = report.code == _NO_STATUS or report.code in _DOUBTFUL or report.code in _CUT_OFF
    if doubtful or narrows(users):
        status, bound = Status.STOPPED, -math.inf
    elif status is Status.INFEASIBLE:
        bound = -math.inf
    elif not job.integer:
        bound = report.objective if status is Status.OPTIMAL else -math.inf
    else:
        bound = _best_bound(solver, report)
        if status is Status.OPTIMAL and not users:  # who may have widened the gap
            bound = max(bound, report.objective - effort.gap)
    x = job.variable.array(report.values) if report.code in WITH_A_POINT else None
    duals = job.constraint.array(report.duals) if job.constraint else None
    return Outcome(status, x, report.objective, bound, duals, work=_SOLVE())


def _users(solver: str, job: Job) -> str:
    """The user's options, from the environment too. A subproblem must run to its end."""
    names = ("mp_options", f"{solver}_options") if job.is_master else ()
    parts = [*(os.environ.get(name, "") for name in names), driver_options(job.options)]
    return " ".join(" ".join(parts).split())


def _status(solver: str, report: AmplReport) -> Status:
    code, said = report.code, one_line(report.said) or "it gave no message"
    if code in _SOLVED:
        return Status.OPTIMAL
    if code in _INFEASIBLE:
        return Status.INFEASIBLE
    if code in _LIMITS or code in _DOUBTFUL:
        return Status.STOPPED
    # -1 is AMPL's value before any solve. But the CPLEX driver also gives it for every limit that
    # comes before a solution, and the HiGHS driver for a status that it has no name for.
    if code == _NO_STATUS and report.exit_code == 0 and "unknown" in report.said:
        return Status.STOPPED
    ending = "could not run" if code < 0 else f"got solve_result_num {code} from"
    raise EngineError(f"AMPL {ending} {solver} ({said})")


def _best_bound(solver: str, report: AmplReport) -> float:
    bound = report.bound
    if bound is None or not abs(bound) < _INFINITE:
        return -math.inf
    if bound == 0 and solver == "highs":  # also its word for none, and an objective may be negative
        return -math.inf
    return min(bound, report.objective)


def _check_options(solver: str, said: str) -> None:
    """A driver that does not know an option of ours is too old."""
    if not (unknown := _UNKNOWN_OPTION.search(said)):
        return
    name = unknown[1]
    if name in ("tech:seed", "seed"):
        advice = f"a seed needs version {OLDEST_WITH_A_SEED[solver]} or later"
    elif name in ("mip", "mip:gap", "mip:gapabs", "mip:bestbound", "lim:time"):
        advice = f"version {OLDEST[solver]} or later is needed"
    else:
        raise EngineError(f"AMPL's {solver} refuses an option ({one_line(said)})")
    raise EngineError(
        f"AMPL's {solver} driver is too old to know the option {name}: {advice}, "
        f"and `{solver} -v` shows yours"
    )
