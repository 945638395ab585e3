"""Stands before every master, so that its bound is true whatever the options and the costs."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from csp_ampl.core.table import Floats
from csp_ampl.core.tolerances import COST_NOISE, COST_SPAN, PROVEN_GAP, SOLVER_INTEGRALITY
from csp_ampl.engines.base import Master, Query
from csp_ampl.solvers.options import Options
from csp_ampl.solvers.program import Effort, Outcome, Status, too_wide

_FIRST_CAP = 1e9  # in cheapest cells: well inside `COST_SPAN`, where solvers are at their limit
_CAP_STEP = 1e2  # so the costs that drop out of sight are under `COST_RESOLUTION` of the optimum


class GuardedMaster:
    """Shows the solver no costs that it cannot weigh, and withholds what it has not proved."""

    def __init__(
        self,
        build: Callable[[Floats | None, Mapping[str, str]], Master],
        cost: Floats | None,
        options: Options,
        *,
        trusted: bool = True,
    ) -> None:
        """`build` makes a master with these solver options, and with other costs if given any.

        `cost` is None where the objective is not the table's, and so cannot be changed.
        """
        self._build, self._options, self._trusted = build, options, trusted
        self._cost, self._wide = cost, cost is not None and too_wide(cost)
        self._master = build(None, options.passed)
        self._without_options: Master | None = None

    def solve(self, query: Query, effort: Effort) -> Outcome:
        """The user's gap replaces the search's, but only the search's can make a proof."""
        users_gap = None if query.pricing else self._options.gap
        found = self._solve(query, effort if users_gap is None else replace(effort, gap=users_gap))
        if self._options.doubtful or not self._trusted:
            status = Status.STOPPED if found.status is Status.STOPPED else Status.UNPROVEN
            return replace(found, status=status, bound=-math.inf, duals=None, reduced=None)
        if found.status is Status.OPTIMAL and not self._closes(found, query, effort):
            return replace(found, status=Status.UNPROVEN)
        return found

    def _closes(self, found: Outcome, query: Query, effort: Effort) -> bool:
        """Whether the bound is as near the objective as was asked, leaving aside what is fixed."""
        fixed = 0.0 if self._cost is None else float(self._cost[query.must_hide].sum())
        allowed = PROVEN_GAP * abs(found.objective - fixed) + COST_NOISE * abs(found.objective)
        return min(found.objective, effort.cutoff) - found.bound <= effort.gap + allowed

    def _solve(self, query: Query, effort: Effort) -> Outcome:
        """A query for a price is solved without the user's options, which might cut it short."""
        options = {} if query.pricing else self._options.passed
        if self._cost is not None and self._wide:
            return _solve_capped(
                lambda shown: self._build(shown, options), self._cost, query, effort
            )
        if options == self._options.passed:
            return self._master.solve(query, effort)
        self._without_options = self._without_options or self._build(None, options)
        return self._without_options.solve(query, effort)


def _solve_capped(
    build: Callable[[Floats], Master], cost: Floats, query: Query, effort: Effort
) -> Outcome:
    """Cap the costs, which can only lower the bound, and raise the cap while it is paid."""
    free = query.may_hide & ~query.must_hide & (cost > 0)
    cheapest, dearest = float(cost[free].min(initial=math.inf)), float(cost[free].max(initial=0))
    cap = min(cheapest * _FIRST_CAP, dearest)
    deadline, work = time.perf_counter() + effort.seconds, 0.0
    while True:
        # Costs far under the cap are raised into sight, and what they gain comes off the bound.
        shown = np.where(free, np.clip(cost, cap / COST_SPAN, cap), 0.0)
        gained = float(np.maximum(shown - cost, 0).sum())
        offset = float(cost[query.must_hide].sum()) - gained
        left = replace(
            effort, seconds=deadline - time.perf_counter(), cutoff=effort.cutoff - offset
        )
        found = build(shown).solve(query, left)
        work += found.work
        if found.status is not Status.OPTIMAL or found.x is None:
            break
        if not (found.x[free & (cost > cap)] > SOLVER_INTEGRALITY).any():
            break
        cap = min(cap * _CAP_STEP, dearest)
    if found.x is None or query.relax:  # reduced costs go with the objective that gave them
        objective = found.objective + offset
    else:
        objective = float(cost[found.x > 0.5].sum())
    return replace(found, objective=objective, bound=found.bound + offset, work=work)
