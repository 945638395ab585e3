"""`stabilized`: keep the master near the incumbent, so that it cannot wander.

After Baena, Castro and Frangioni.
"""

from dataclasses import replace

import numpy as np

from csp_ampl.benders.two_phase import TwoPhaseMaster
from csp_ampl.core.cut import Cut
from csp_ampl.engines.base import Query
from csp_ampl.methods.base import Method
from csp_ampl.solvers.program import Effort, Outcome


class TrustRegionMaster(TwoPhaseMaster):
    """Looks only within a Hamming ball. One that gives no cuts is doubled, and in the end dropped.

    Only the relaxation and the unrestricted master give bounds.
    """

    _radius = 8  # cells: about what rerouting a requirement or two changes
    _restricted = False

    def ask(self) -> tuple[Query, Effort]:
        query, effort = super().ask()
        free, best = np.flatnonzero(query.may_hide & ~query.must_hide), self.bounds.incumbent
        centre = best.hidden[free] if best and not query.relax else np.zeros(0, dtype=bool)
        self._restricted = self._radius < int(centre.sum())
        if not self._restricted:
            return query, effort
        ball = Cut(free, np.where(centre, 1.0, -1.0), float(centre.sum() - self._radius))
        return replace(query, cuts=[*query.cuts, ball]), effort

    def take_bound(self, outcome: Outcome, effort: Effort) -> None:
        if not self._restricted:
            super().take_bound(outcome, effort)

    def learn(self, outcome: Outcome, new_cuts: int) -> None:
        if not self._restricted:
            super().learn(outcome, new_cuts)
        elif not new_cuts:
            self._radius *= 2


class Stabilized(Method):
    master_problem = TrustRegionMaster
    merges_cells = True
    repairs_steer = True


METHOD = Stabilized()
