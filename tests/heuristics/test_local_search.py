"""The local search and the reductions, on their own."""

from itertools import islice

import numpy as np
import pytest
from small_tables import build

from csp_ampl import generate, solve
from csp_ampl.auditing import verify
from csp_ampl.benders.clock import Clock
from csp_ampl.benders.reduction import reduce_table
from csp_ampl.benders.requirements import requirements_of
from csp_ampl.engines.direct.engine import DirectEngine
from csp_ampl.heuristics.draft import Draft
from csp_ampl.heuristics.local_search import improve
from csp_ampl.heuristics.neighbourhoods import StartingPoint


@pytest.mark.parametrize("shape", [[6, (2, 3)], [3, 3, 3]])
def test_from_a_wasteful_pattern_it_reaches_the_optimum_through_safe_ones(shape):
    table, engine = generate(shape, sensitive=0.08, seed=4), DirectEngine(compile_after=0)
    draft = Draft(table, requirements_of(table), engine, Clock(0))
    assert draft.repair(draft.unproved(), 1 / (1 + table.cost))
    start = StartingPoint(table, draft.requirements, draft.pattern(), (), None, (0,))
    optimum, met = solve(table).cost, {}
    for report in islice(improve(start, engine, Clock(0)), 2000):
        met[report.best.cost] = report.best.hidden
        if report.best.cost <= optimum:
            break
    assert max(met) > min(met) == optimum
    assert all(verify(table, hidden) for hidden in met.values())


def test_cells_that_move_as_one_are_merged_and_pinned_ones_dropped():
    relations = [
        [-1, 1, 2, 0, 0, 0],
        [0, -1, 0, 1, 0, 0],  # an only child
        [0, 0, 0, 0, -1, 1],  # the only child of a frozen cell
    ]
    table = build([14, 4, 5, 4, 7, 7], relations, [3], 2, frozen=[4], cost=[1, 2, 4, 8, 16, 32])
    reduction = reduce_table(table, merge=True).without_costs(table.fixed)
    assert reduction.table.cost.tolist() == [1, 2, 4]
    assert reduction.table.sensitive.tolist() == [False, True, False]
    assert reduction.offset == 8
    assert np.flatnonzero(reduction.expand(np.array([True, True, False]))).tolist() == [0, 1, 3]
