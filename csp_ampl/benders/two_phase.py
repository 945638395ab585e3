"""An accelerated master: cut the LP relaxation first, then look only for better patterns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from csp_ampl.benders.context import Context
from csp_ampl.benders.cuts import cover, tighten
from csp_ampl.benders.master import MasterProblem
from csp_ampl.benders.relation_cuts import NeverAlone, companion_cuts
from csp_ampl.benders.requirements import Requirement
from csp_ampl.core.cut import Cut
from csp_ampl.core.table import Floats
from csp_ampl.core.tolerances import SOLVER_FEASIBILITY
from csp_ampl.core.tuning import TUNING
from csp_ampl.engines.base import Master, Query
from csp_ampl.solvers.program import Effort, Outcome, Status, fix_by_reduced_cost

_MOST_NODES = 2**30  # solvers count them in 32 bits


class TwoPhaseMaster(MasterProblem):
    relaxed = True

    def __init__(
        self, model: Master, requirements: Sequence[Requirement], context: Context
    ) -> None:
        super().__init__(model, requirements, context)
        table, contract = self.table, context.contract
        self.pool.add_tightened(companion_cuts(table, requirements))
        self._never_alone = NeverAlone(table) if contract.allows_cuts_against_waste else None
        if contract.allows_fixing:
            self._may_hide = table.fixed | table.movable
        self._relaxations: list[float] = []  # their objectives
        self._nodes = TUNING.first_nodes

    @property
    def _tail_share(self) -> float:
        return TUNING.tail_share

    def ask(self) -> tuple[Query, Effort]:
        self._may_hide = self._affordable()
        if self.relaxed:
            return Query(self.pool.active(), self._must_hide, self._may_hide, relax=True), Effort()
        if self.context.contract.allows_fixing:
            self._fix_by_reduced_cost()
        if self._never_alone:
            self.pool.add(self._never_alone.among(self._may_hide, TUNING.never_alone_terms))
        cuts = self.pool.binding(self._must_hide, self._may_hide)
        effort = replace(self._effort(), nodes=self._nodes, cutoff=self.bounds.cutoff)
        start = self.bounds.incumbent.hidden if self.bounds.incumbent else None
        return Query(cuts, self._must_hide, self._may_hide, start=start, quick=True), effort

    def candidates(self, outcome: Outcome) -> list[Floats]:
        if (x := outcome.x) is None:
            return []
        if self.relaxed:
            without_specks = np.where(x > SOLVER_FEASIBILITY, x, 0.0)
            return [np.where(x > 1 - SOLVER_FEASIBILITY, 1.0, without_specks)]
        met = ((each > 0.5).astype(float) for each in (x, *reversed(outcome.others)))
        return list({y.tobytes(): y for y in met}.values())[: TUNING.most_candidates]

    def add(self, y: Floats, cuts: Sequence[Cut]) -> int:
        tight = [cut for raw in cuts if (cut := tighten(raw, self.table.fixed))]
        new = self._add_never_alone(y)
        if not self.relaxed:
            return new + self.pool.add([*tight, *(cover(cut, y > 0) for cut in cuts)])
        violated = (cut for cut in tight if cut.weights @ y[cut.cells] < TUNING.cut_violated_under)
        return new + self.pool.age(y) + self.pool.add(violated)

    def learn(self, outcome: Outcome, new_cuts: int) -> None:
        if self.relaxed and outcome.status is Status.OPTIMAL:
            self.root = outcome
            self._relaxations.append(outcome.objective)
            self.relaxed = bool(new_cuts) and not self._tailing_off(self._relaxations)
        elif self.relaxed:
            self.relaxed, self._exhausted = False, outcome.status is Status.INFEASIBLE
        elif outcome.status is Status.STOPPED and self._nodes < _MOST_NODES:
            growth = TUNING.node_growth if new_cuts else TUNING.node_growth_without_cuts
            self._nodes = min(self._nodes * growth, _MOST_NODES)
        else:
            super().learn(outcome, new_cuts)

    def _add_never_alone(self, y: Floats) -> int:
        return self.pool.add(self._never_alone.violated(y) if self._never_alone else ())

    def _tailing_off(self, objectives: Sequence[float]) -> bool:
        if len(objectives) <= TUNING.tail_rounds:
            return False
        now, before = objectives[-1], objectives[-1 - TUNING.tail_rounds]
        top = self.bounds.incumbent.cost if self.bounds.incumbent else now + abs(now)
        return now - before <= self._tail_share * (top - now)

    def _fix_by_reduced_cost(self) -> None:
        if (root := self.root) is not None and root.reduced is not None:
            published, hidden = fix_by_reduced_cost(
                root.reduced, root.objective, self.bounds.cutoff
            )
            free = self._may_hide & ~self._must_hide
            self._may_hide = self._may_hide & ~(free & published)
            self._must_hide = self._must_hide | (free & hidden)
