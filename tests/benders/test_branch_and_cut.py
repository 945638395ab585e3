"""A tree finds the cheapest pattern that its subproblems pass, and its bound is never over that."""

import numpy as np
import pytest
from random_cuts import CELLS, PATTERNS, random_cuts
from sweeping import tuned

from csp_ampl.benders.branch_and_cut.relaxation import Relaxation
from csp_ampl.benders.branch_and_cut.tree import REGIONAL, WHOLE, SearchTree
from csp_ampl.benders.requirements import Pattern
from csp_ampl.core.cut import Cut
from csp_ampl.core.work import Meter
from csp_ampl.solvers.highs_nodes import NodeLP
from csp_ampl.solvers.program import Outcome, Status

NONE, ALL = np.zeros(CELLS, dtype=bool), np.ones(CELLS, dtype=bool)


class Secret:
    """Stands in for the subproblems: it tells of a cut only when a pattern violates it."""

    def __init__(self, seed, unit=1.0):
        random = np.random.default_rng(seed)
        (rows, need), self.cost = random_cuts(random), random.integers(5, 10, CELLS) * unit
        self.cuts = [Cut(np.flatnonzero(r), r[r != 0], n) for r, n in zip(rows, need, strict=True)]
        self.safe = PATTERNS[(need - 1e-12 <= PATTERNS @ rows.T).all(axis=1)] > 0

    def cut_off(self, y):
        return []

    def judge(self, hidden):
        short = [cut for cut in self.cuts if cut.weights @ hidden[cut.cells] < cut.need - 1e-12]
        return short[:1], None if short else Pattern(hidden, self.cost @ hidden, ())

    def optimum(self, must_hide=NONE, may_hide=ALL):
        inside = ((self.safe >= must_hide) & (self.safe <= may_hide)).all(axis=1)
        return (self.safe[inside] @ self.cost).min(initial=np.inf)

    def search(self, care, must_hide=NONE, may_hide=ALL, restarts=()):
        """The cost of the last pattern found, and the bound after each step."""
        relaxation = Relaxation(self.cost, must_hide, may_hide, Meter())
        relaxation.add(self.cuts[::2])
        tree, cost, bounds = SearchTree(relaxation, self, care, 2 * self.cost.sum()), np.inf, []
        while not tree.ended:
            if found := tree.step():
                cost = found.cost
                tree.lower_cutoff(cost)
            if len(bounds) in restarts:
                tree.restart()
            bounds.append(tree.bound)
        return cost, np.array(bounds)


@pytest.mark.parametrize("care", [WHOLE, REGIONAL], ids=["whole", "regional"])
@pytest.mark.parametrize("unit", [1.0, 1e-9, np.pi * 1e11])
def test_a_tree_proves_the_optimum(care, unit):
    nodes = 0
    for seed in range(30):
        secret = Secret(seed, unit)
        with tuned(node_idle_solves=1):
            cost, bounds = secret.search(care)
        assert cost == pytest.approx(secret.optimum(), rel=1e-12, abs=0)
        assert bounds[-1] == pytest.approx(cost, rel=1e-9, abs=0)
        assert bounds.max() <= cost * (1 + 1e-12)
        nodes += len(bounds)
    assert nodes > 30


@pytest.mark.parametrize("care", [WHOLE, REGIONAL], ids=["whole", "regional"])
def test_a_tree_that_restarts_proves_the_optimum(care):
    care, changed = care._replace(root_rounds=0, node_rounds=0), 0
    for seed in range(100):
        secret = Secret(seed)
        cost, bounds = secret.search(care, restarts=range(0, 40, 2 + seed % 5))
        assert cost == secret.optimum()
        assert bounds[-1] == pytest.approx(cost, rel=1e-9, abs=0)
        assert bounds.max() <= cost * (1 + 1e-12)
        changed += len(bounds) != len(secret.search(care)[1])
    assert changed > 10


def test_a_cell_fixed_before_a_restart_closes_no_node(monkeypatch):
    """A column with no room may have any reduced cost, so here each has the most misleading."""
    solve, misled = NodeLP.solve, []

    def misleading(lp, cutoff):
        found, fixed = solve(lp, cutoff), lp._lower == lp._upper
        if found.x is not None:
            found.reduced[fixed] = np.where(lp._lower[fixed], 1e9, -1e9)
        return found

    monkeypatch.setattr(NodeLP, "solve", misleading)
    for seed in range(100):
        secret = Secret(seed)
        relaxation = Relaxation(secret.cost, NONE, ALL, Meter())
        relaxation.add(secret.cuts)
        tree = SearchTree(
            relaxation, secret, REGIONAL._replace(root_rounds=0), secret.optimum() + 0.5
        )
        found = tree.step()
        tree.restart()
        misled.append(not found)
        while not found and not tree.ended:
            found = tree.step()
        assert found
        assert found.cost == secret.optimum()
    assert sum(misled) > 10


def test_a_fractional_solution_may_leave_cuts_to_the_next_solve():
    triangle = [Cut(np.array(pair), np.ones(2), 1.0) for pair in ([0, 1], [1, 2], [0, 2])]
    never_alone = Cut(np.array([0, 3]), np.array([-1.0, 1.0]), 0.0)
    hasty, full = (Relaxation(np.ones(CELLS), NONE, ALL, Meter()) for _ in range(2))
    for relaxation in (hasty, full):
        relaxation.add([*triangle, never_alone])
    assert full.solve(np.inf).objective == pytest.approx(2)
    assert hasty.solve(np.inf, fully=False).objective == pytest.approx(1.5)
    assert hasty.solve(np.inf, fully=False).objective == pytest.approx(2)


def test_a_tree_stays_between_its_two_patterns():
    optima = []
    for seed in range(40):
        secret, draw = Secret(seed), np.random.default_rng(seed).permutation(CELLS)
        between = draw < 2, draw < CELLS - 2
        optima.append(secret.optimum(*between))
        assert secret.search(REGIONAL, *between)[0] == optima[-1]
    assert min(optima) < max(optima) == np.inf


def test_cells_that_just_meet_a_cut_together_are_allowed():
    must_hide, cost = np.arange(CELLS) < 7, np.append(np.ones(CELLS - 1), 100)
    relaxation = Relaxation(cost, must_hide, np.arange(CELLS) != 10, Meter())
    relaxation.add([Cut(np.arange(CELLS), np.append(np.full(CELLS - 1, 0.1), 1.0), 1.0)])
    assert relaxation.solve(np.inf).objective == pytest.approx(3, abs=1e-6)


@pytest.mark.parametrize("failing", range(6))
def test_a_node_that_the_solver_fails_on_holds_the_bound_down(failing, monkeypatch):
    solve, missed = NodeLP.solve, 0
    for seed in range(30):
        secret, calls = Secret(seed), iter(range(10**6))

        def flaky(lp, cutoff, calls=calls):
            return Outcome(Status.STOPPED) if next(calls) == failing else solve(lp, cutoff)

        monkeypatch.setattr(NodeLP, "solve", flaky)
        cost, bounds = secret.search(REGIONAL)
        assert bounds.max() <= secret.optimum() + 1e-9
        missed += cost > secret.optimum()
    assert missed


def test_a_pattern_left_undecided_holds_the_bound_down():
    secret = Secret(0)
    secret.judge = lambda _: ([], None)
    cost, bounds = secret.search(WHOLE)
    assert cost == np.inf
    assert bounds.max() <= secret.optimum() + 1e-9
