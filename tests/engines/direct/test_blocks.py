"""Solving block by block gives what solving the whole gives."""

from functools import partial
from threading import Event

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from csp_ampl.core.tuning import Tuning
from csp_ampl.engines.direct import blocks
from csp_ampl.solvers.loading import load
from csp_ampl.solvers.program import Effort, Program, Status

HIGHS = partial(load, "highs")


@pytest.fixture(autouse=True)
def _tiny_blocks_stay_apart(monkeypatch):
    monkeypatch.setattr(blocks, "TUNING", Tuning(small_block=1))


def covering(seed, unit):
    rng = np.random.default_rng(seed)
    parts = [rng.choice([0, 0.4, 0.7, 1], (8, 9)) for _ in range(4)]
    matrix = sp.csr_array(sp.block_diag(parts).toarray()[:, rng.permutation(36)])
    zero, one, need = np.zeros(36), np.ones(36), np.ones(32)
    cost = rng.integers(1, 30, 36) * unit
    program = Program(cost, zero, one, matrix, need, need * np.inf, one > 0, repeated=True)
    best = milp(cost, integrality=one, bounds=Bounds(0, 1), constraints=LinearConstraint(matrix, 1))
    return program, best.x.round()


@pytest.mark.parametrize("unit", [1.0, 0.37])
@pytest.mark.parametrize("start", ["none", "all", "best", "infeasible"])
@pytest.mark.parametrize("seed", range(4))
def test_the_optimum_and_its_bound(seed, start, unit):
    program, best = covering(seed, unit)
    known = {"none": None, "all": np.ones(36), "best": best, "infeasible": np.zeros(36)}[start]
    found = blocks.solve_in_blocks(program, Effort(), known, HIGHS)
    assert found.status is Status.OPTIMAL
    assert [found.objective, found.bound, program.cost @ found.x] == pytest.approx(
        [program.cost @ best] * 3
    )
    assert all((program.matrix @ x >= 1 - 1e-6).all() for x in (found.x, *found.others))


def test_blocks_that_get_no_turn_still_give_a_valid_bound():
    (program, best), stop, loaded = covering(0, 1.0), Event(), []

    def load_two(part):
        loaded.append(part)
        if len(loaded) == 2:  # the relaxation, then the first block
            stop.set()
        return HIGHS(part)

    found = blocks.solve_in_blocks(program, Effort(stop=stop), np.ones(36), load_two)
    assert (found.status, len(loaded)) == (Status.STOPPED, 2)
    assert 0 < found.bound <= program.cost @ best < found.objective


def test_highs_sets_out_from_a_given_solution():
    """It ignores a cutoff, so this is all that lets it prune."""
    program, best = covering(0, 1.0)
    alone, helped = (HIGHS(program).solve(Effort(start=start)) for start in (None, best))
    assert max(program.cost @ x for x in alone.others) > program.cost @ best
    assert max(program.cost @ x for x in helped.others) == program.cost @ best
