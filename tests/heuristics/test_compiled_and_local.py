"""The compiled attackers and the local search against brute force.

Left to itself, `solve` settles a small table before it needs either.
"""

from itertools import islice

import numpy as np
import pytest
from oracles import assert_optimum
from small_tables import CASES, case

from csp_ampl import solve
from csp_ampl.benders.clock import Clock
from csp_ampl.benders.requirements import requirements_of
from csp_ampl.engines.direct.attackers import switching
from csp_ampl.engines.direct.engine import DirectEngine
from csp_ampl.heuristics.draft import Draft
from csp_ampl.heuristics.local_search import improve
from csp_ampl.heuristics.neighbourhoods import StartingPoint


@pytest.fixture(params=["flow where it applies", "simplex"])
def compiled_only(request, monkeypatch):
    """Compiled code from the first attack, and no solver to cover for it."""
    monkeypatch.setitem(DirectEngine.__init__.__kwdefaults__, "compile_after", 0)
    monkeypatch.setattr(switching, "LpAttacker", lambda *_: pytest.fail("compiled code gave up"))
    if request.param == "simplex":
        monkeypatch.setattr(switching, "find_network", lambda _: None)


@pytest.mark.parametrize(("kind", "seed"), CASES)
@pytest.mark.parametrize("method", ["fast", "classic"])
def test_compiled_attackers_lead_to_the_optimum(compiled_only, kind, seed, method):
    table, oracle = case(kind, seed)
    result = solve(table, engine="direct", method=method, jobs=1, gap=1e-9)
    assert_optimum(result, table, oracle)


@pytest.mark.parametrize("compile_after", [0, np.inf])
def test_the_local_search_reports_only_safe_patterns_and_valid_cuts(compile_after):
    improved = cuts = 0
    for kind, seed in CASES:
        table, oracle = case(kind, seed)
        if oracle.optimum is None:
            continue
        engine = DirectEngine(compile_after=compile_after)
        draft = Draft(table, requirements_of(table), engine, Clock(0))
        assert draft.repair(draft.unproved(), table.cost.max() - table.cost), (kind, seed)
        start = draft.pattern()
        point = StartingPoint(table, draft.requirements, start, (), None, (seed,))
        for report in islice(improve(point, engine, Clock(0)), 20):
            best = report.best
            assert (oracle.solutions == best.hidden).all(axis=1).any(), (kind, seed)
            assert best.cost == pytest.approx(table.cost[best.hidden].sum(), rel=1e-12)
            improved += best.cost < start.cost
            for cut in report.cuts:
                # A cut that needs nothing rules out waste, and so must only spare an optimum.
                met = oracle.solutions[:, cut.cells] @ cut.weights >= cut.need - 2e-7
                cheapest = (oracle.solutions[met] @ table.cost).min()
                assert cheapest == pytest.approx(oracle.optimum, rel=1e-12), (kind, seed)
                assert met.all() or not cut.need, (kind, seed)
                cuts += 1
    assert improved
    assert cuts
