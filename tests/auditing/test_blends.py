"""Two hints that both move a sole contributor's cells may prove a reach against them, if true."""

from dataclasses import replace
from math import inf

import highspy
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import Oracle, as_set
from scipy.linalg import null_space
from small_tables import build, case

from csp_ampl.auditing import verify, witnesses
from csp_ampl.auditing.certificates import NOISE
from csp_ampl.auditing.evidence import Hints
from csp_ampl.auditing.protection import ProtectionCheck
from csp_ampl.auditing.workers import AuditWorkers
from csp_ampl.core.table import Deviation


def hints(*rows):
    return [Deviation(np.flatnonzero(row), row[row != 0]) for row in np.array(rows, dtype=float)]


def safe(table, *rows):
    return verify(table, np.ones(len(table), dtype=bool), hints(*rows))


def blended(table, rows, cell=0, hidden=None):
    """Sides by singletons: all that blends prove of one cell."""
    hidden = np.ones(len(table), dtype=bool) if hidden is None else hidden
    greedy = replace(table, spl=np.where(table.sensitive, 1e300, 0.0))
    check = ProtectionCheck(greedy, hidden, AuditWorkers(1))
    check.witnesses.add(sp.csr_array(np.array(rows, dtype=float)), NOISE)
    attackers = np.arange(len(table.singletons))
    cells = np.searchsorted(check.positions, np.full(len(attackers), cell))
    return check.witnesses.blended(cells, attackers, np.full((2, len(attackers)), inf))


@pytest.fixture
def no_solver(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda _: pytest.fail("an LP was solved"))


ANCHOR, OFFSET = [1, -1, 0], [0, 1, -1]


def row_of_three(level=1, **fields):
    return build([30, 60, 20], [[1, 1, 1]], [0], level, singletons=[[1]], **fields)


def test_a_blend_is_the_mean_of_two_tables_at_their_bounds():
    # Down: (0, 90, 20) and (30, 0, 80), 2 to 1. Up: (90, 0, 20) and (30, 80, 0), 1 to 3.
    assert blended(row_of_three(), [ANCHOR, OFFSET])[:, 0] == pytest.approx([20, 15])


@pytest.mark.parametrize("levels", [{"level": 15}, {"level": 0, "spl": 35}])
@pytest.mark.parametrize("factor", [1, -3e-90])
def test_a_blend_saves_the_lp(no_solver, levels, factor):
    assert safe(row_of_three(**levels), ANCHOR, factor * np.array(OFFSET))


def test_a_blend_of_endless_deviations_has_no_end(no_solver):
    assert safe(row_of_three(1e200, lower=-inf), ANCHOR, OFFSET)


def test_an_endless_anchor_goes_as_far_as_its_offset():
    table = row_of_three(lower=[-inf, -inf, 0], upper=[inf, inf, 27])
    assert blended(table, [ANCHOR, OFFSET])[:, 0] == pytest.approx([7, 20])


def test_the_anchor_need_not_be_the_furthest_witness(no_solver):
    table = build([30, 60, 20, 900], [[1, 1, 1, 1]], [0], 15, singletons=[[1, 3]])
    assert safe(table, [1, 0, 0, -1], [*ANCHOR, 0], [*OFFSET, 0])


def test_an_anchor_that_a_proof_names_is_tried_however_many_go_further(monkeypatch):
    decoys = 40
    owned = [1, *range(3, 3 + decoys)]
    table = build([30, 60, 20, *[900] * decoys], [[1] * (3 + decoys)], [0], 15, singletons=[owned])
    unit = np.eye(len(table))
    rows = sp.csr_array(np.vstack([unit[0] - unit[3:], unit[0] - unit[1], unit[1] - unit[2]]))
    named = sp.csr_array(([1.0], ([0], [decoys])), (len(table), decoys + 2))
    solved, run = [], highspy.Highs.run
    monkeypatch.setattr(highspy.Highs, "run", lambda highs: solved.append(1) or run(highs))
    hidden = np.ones(len(table), dtype=bool)
    assert verify(table, hidden, Hints(rows, named))
    assert not solved
    assert verify(table, hidden, Hints(rows))
    assert solved


@pytest.mark.parametrize("count", [2, 70])
def test_all_the_contributors_cells_must_come_to_rest(count):
    """The last of their cells gives the sensitive cell away. The offset moves the one before."""
    relations = np.zeros((1, count + 1))
    relations[0, [0, -1]] = 1, -1
    table = build(np.full(count + 1, 9), relations, [0], 1, singletons=[range(1, count + 1)])
    anchor, offset = relations[0] ** 2, np.eye(count + 1)[-2]
    for rows in (
        [anchor, offset],
        [anchor + offset, offset],
        [anchor + offset, anchor + 2 * offset],
    ):
        assert not blended(table, rows).any()


@pytest.mark.parametrize("slip", [0, 1e-15, 1e-12, 1e-9, 1e-6, 1e-2])
def test_a_cell_in_step_with_the_contributors_is_not_freed_by_a_slip(slip):
    table = build([9, 9, 9], [[1, -1, 0]], [0], 1, singletons=[[1]], lower=-inf)
    assert not blended(table, [[1, 1, 0], [1 + slip, 1, 1], [1 - slip, 1, 0]]).any()


def test_a_miss_cannot_hide_behind_moves_that_cancel():
    """Cells 1 and 2 differ by a ten-billionth of the sensitive cell, so they give it away."""
    relations = np.zeros((11, 13))
    relations[0, [1, 2, 3]] = 1, -1, -1
    for link, (small, large) in enumerate(zip(range(3, 13), [*range(4, 13), 0], strict=True)):
        relations[link + 1, [small, large]] = 10, -1
    table = build(np.zeros(13), relations, [0], 1, singletons=[[1, 2]], lower=-inf)
    anchor, offset = [1, 1, 1, *10.0 ** np.arange(-10, 0)], [0, 1, 1, *np.zeros(10)]
    assert not blended(table, [anchor, offset]).any()


def test_no_blend_proves_more_than_exact_arithmetic_allows(monkeypatch):
    monkeypatch.setattr(witnesses, "BATCH_SIZE", 150)
    monkeypatch.setattr(witnesses, "_SIGHT_SIZE", 50)
    proved = 0
    for kind in ("three_way", "tight_bounds", "sliding", "general_coefficients", "mixed_sizes"):
        for seed in range(2):
            table, rng = case(kind, seed)[0], np.random.default_rng(seed)
            cell, others = table.sensitive.argmax(), np.flatnonzero(~table.sensitive)
            owned = tuple(np.unique(rng.choice(others, size)) for size in (1, 1, 1, 2, 3))
            table = replace(table, singletons=owned)
            hidden, rows = table.sensitive | (rng.random(len(table)) < 0.85) & ~table.frozen, []
            for _ in range(12):
                moved = hidden & (rng.random(len(table)) < 0.85)
                for shift in null_space(table.relations.toarray()[:, moved]).T[:2]:
                    rows.append(np.zeros(len(table)))
                    rows[-1][moved] = shift + rng.choice([0, 0, 1e-9, 1e-3]) * (shift > 0)
            reach, oracle = blended(table, rows, cell, hidden), Oracle(table)
            for own, found in zip(owned, reach.T, strict=True):
                exact = oracle.reach(as_set(hidden), int(cell), frozenset(own.tolist()))[:2]
                assert (found <= np.array(exact, dtype=float) * (1 + 2e-8)).all()
            assert verify(table, hidden, hints(*rows)) == oracle.is_safe(as_set(hidden))
            proved += np.count_nonzero(reach)
    assert proved > 20
