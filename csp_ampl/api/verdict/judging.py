"""Audit a script's pattern, set its cost beside the optimum, and look for what went wrong."""

from dataclasses import replace
from itertools import islice
from time import monotonic

from csp_ampl.api.solve import solve
from csp_ampl.api.verdict.cut_off import SAME_COST, ScriptMaster, Unanswered
from csp_ampl.api.verdict.findings import CutOff, MissedCut, Verdict
from csp_ampl.api.verdict.missed_cuts import CutFinder
from csp_ampl.api.verdict.watching import Attempt
from csp_ampl.auditing import audit, verify
from csp_ampl.core.errors import EngineError
from csp_ampl.core.table import Mask, Table
from csp_ampl.report.wording import number
from csp_ampl.result import Result

_LEAST_SECONDS = 0.01  # `solve` takes only a positive limit
_SHARE_FOR_OPTIMUM = 0.8  # of the time: the rest is for the constraint that cut it off
_CUTS_COMPARED = 30  # the shortest of these is shown, as it is the easiest to check by hand


def judge(attempt: Attempt, table: Table, patterns: dict[str, Mask], deadline: float) -> Verdict:
    """On the first of the patterns. The audit always runs, and the searches end by `deadline`."""
    (name, hidden), *others = patterns.items()
    suppressed, cost = table.names(hidden), float(table.cost @ hidden)
    findings = audit(table, suppressed)
    seconds = max((deadline - monotonic()) * _SHARE_FOR_OPTIMUM, _LEAST_SECONDS)
    start = suppressed if findings.safe else None
    best = solve(table, engine="direct", time_limit=seconds, start=start)
    proven = best.status == "optimal"
    as_cheap = findings.safe and cost <= (cost if best.cost is None else best.cost) * (
        1 + SAME_COST
    )
    verdict = Verdict(
        table=table,
        source=attempt.source,
        pattern_name=name,
        suppressed=suppressed,
        audit=findings,
        cost=cost,
        optimal=proven and as_cheap,
        optimum=best.cost if proven else None,
        best_known=cost if as_cheap else best.cost,
        bound=best.bound,
    )
    remarks = _on_the_table(attempt, best, findings.safe)
    if findings.exposed:
        verdict = replace(verdict, missed_cut=_missed_cut(verdict, hidden))
    if not as_cheap:
        cut_off, on_the_master = _examine_master(attempt, verdict, best, deadline)
        verdict = replace(verdict, cut_off=cut_off)
        remarks += on_the_master
        remarks += [
            f"{other} is another pattern, safe at a cost of {number(float(table.cost @ cells))}."
            f" If that is the answer, give --pattern-name {other}."
            for other, cells in others
            if (not findings.safe or table.cost @ cells < cost)
            and not cells.all()
            and verify(table, cells)
        ]
    return replace(verdict, remarks=tuple(remarks))


def _on_the_table(attempt: Attempt, best: Result, safe: bool) -> list[str]:
    remarks = []
    if attempt.altered:
        remarks.append(
            f"The script changes {', '.join(sorted(attempt.altered))} after reading the data. "
            "The verdict is on the table as it was read."
        )
    if best.status == "infeasible":
        remarks.append("No safe pattern exists for this table.")
    elif not (best.safe or safe):
        remarks.append("The time ran out before a safe pattern was found to compare with.")
    return remarks


def _missed_cut(verdict: Verdict, hidden: Mask) -> MissedCut | None:
    table = verdict.table
    found = CutFinder(table).violations(hidden, table.mask(verdict.exposed))
    shortest = min(islice(found, _CUTS_COMPARED), key=lambda v: len(v.cut.cells), default=None)
    if shortest is None:
        return None
    cell, level, cut = shortest
    weights = dict(zip(map(table.name, cut.cells.tolist()), cut.weights.tolist(), strict=True))
    reached = float(cut.weights @ hidden[cut.cells])
    return MissedCut(table.name(cell), level, weights, cut.need, reached)


def _examine_master(
    attempt: Attempt, verdict: Verdict, best: Result, deadline: float
) -> tuple[CutOff | None, list[str]]:
    """The constraint that cut off the best pattern, and what else is to be said of the master."""
    if attempt.masters is None:
        return None, ["To learn whether a constraint cut off the optimum, use --engine builtin."]
    table, name = verdict.table, verdict.pattern_name
    if name not in attempt.masters and len(attempt.masters) == 1:  # a parameter is its copy
        [name] = attempt.masters
    if (history := attempt.masters.get(name)) is None:
        return None, []
    master, remarks = ScriptMaster(table, name, history), []
    if history.result != "solved":
        remarks.append(f"The master's last solve ended as `{history.result}`.")
    if not master.minimises_cost():
        remarks.append(f"The master's objective is not the cost, the sum of c[i] * {name}[i].")
    if not best.safe:
        return None, remarks
    try:
        found = master.first_exclusion(table.mask(best.suppressed), deadline)
    except (Unanswered, EngineError):
        return None, [*remarks, "Whether a constraint cut off the optimum was not settled."]
    proven = best.status == "optimal"
    if found is not None:
        return CutOff(
            found.constraint, table.names(found.hidden), found.settled and proven
        ), remarks
    allowed = "an optimal pattern" if proven else "a safe pattern as cheap as the best known"
    return None, [f"The master's constraints allow {allowed}.", *remarks]
