"""Whatever goes wrong in the search, no unsafe pattern and no false proof comes out."""

from dataclasses import replace

import highspy
import numpy as np
import pytest

from csp_ampl import EngineError, audit, generate, solve
from csp_ampl.core.table import Deviation
from csp_ampl.engines.base import Attack
from csp_ampl.engines.direct.attackers.switching import SwitchingAttacker
from csp_ampl.engines.direct.master import MatrixMaster
from csp_ampl.methods import method_names
from csp_ampl.solvers.highs import HighsModel
from csp_ampl.solvers.program import Outcome, Status

TABLE = generate([6, (2, 3)], sensitive=0.1, seed=2)


def run(method, **options):
    return solve(TABLE, engine="direct", method=method, **options)


@pytest.mark.parametrize("status", ["kUnknown", "kSolveError", "kUnboundedOrInfeasible"])
@pytest.mark.parametrize("method", method_names())
def test_an_odd_status_of_the_master_is_an_error(monkeypatch, method, status):
    class Odd:
        def __init__(self, real):
            self.real = real

        def __getattr__(self, name):
            odd = getattr(highspy.HighsModelStatus, status)
            return (lambda: odd) if name == "getModelStatus" else getattr(self.real, name)

    def load(self, program, options, real=HighsModel.__init__):
        real(self, program, options)
        self._highs = self._highs if self._repeated else Odd(self._highs)

    monkeypatch.setattr(HighsModel, "__init__", load)
    with pytest.raises(EngineError, match="HiGHS ended with"):
        run(method)


@pytest.mark.parametrize("method", method_names()[:3])
def test_an_attacker_that_passes_everything_is_caught_by_the_audit(monkeypatch, method):
    def pass_it(self, probe):
        far = min(probe.enough, probe.cap)
        alone = Deviation(np.array([probe.cell]), np.array([probe.direction * far]))
        return Attack(far, alone, np.zeros(len(TABLE.rhs)))

    monkeypatch.setattr(SwitchingAttacker, "attack", pass_it)
    with pytest.raises(EngineError, match="audit rejected"):
        run(method)


@pytest.mark.parametrize("method", method_names()[:3])
def test_an_attacker_that_fails_everything_is_not_believed(monkeypatch, method):
    nothing = Attack(0.0, None, np.zeros(len(TABLE.rhs)))
    monkeypatch.setattr(SwitchingAttacker, "attack", lambda self, probe: nothing)
    with pytest.raises(EngineError, match="the audit says that one exists"):
        run(method)


@pytest.mark.parametrize(
    "lie", [lambda found: replace(found, bound=1e12), lambda _: Outcome(Status.INFEASIBLE)]
)
@pytest.mark.parametrize("method", method_names()[:3])
def test_a_bound_over_a_safe_pattern_is_not_believed(monkeypatch, method, lie):
    real = MatrixMaster.solve
    monkeypatch.setattr(MatrixMaster, "solve", lambda *arguments: lie(real(*arguments)))
    with pytest.raises(EngineError, match="bound is over the cost"):
        run(method)


@pytest.mark.parametrize("method", method_names())
def test_a_master_that_always_stops_early_proves_nothing(method):
    result = run(method, solver_options={"time_limit": "0", "presolve": "off"}, jobs=1)
    assert result.status == "feasible"
    assert audit(TABLE, result.suppressed).safe
    assert "options allow no proof" in result.notes[-1]
