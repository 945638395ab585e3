"""Twins share an attacker's problem, and a recoverable cell needs none."""

import numpy as np
import pytest
from small_tables import build

from csp_ampl.auditing import lp
from csp_ampl.auditing.attacker import AttackerProblem, Chunk
from csp_ampl.auditing.distinct import distinct_problems
from csp_ampl.auditing.subtable import DOWN, UP, Subtable
from csp_ampl.auditing.workers import AuditWorkers


@pytest.fixture
def subtable():
    """Cell 0 gives away 1, which leaves 2 and 3 to make up for each other. 3 is 4 plus 5."""
    relations = [[1, 0, 0, 0, 0, 0], [1, 1, 0, 0, 0, 0], [0, 1, 1, 1, 0, 0], [0, 0, 0, -1, 1, 1]]
    return Subtable.of(build([1, 2, 9, 7, 3, 4], relations, range(6), 1), np.ones(6, dtype=bool))


def test_cells_are_recovered_one_after_another(subtable, monkeypatch):
    assert np.flatnonzero(subtable.recoverable).tolist() == [0, 1]
    monkeypatch.setattr(lp, "run_alone", lambda _: pytest.fail("the audit solved an LP"))
    (found,) = AuditWorkers().solve(subtable, [AttackerProblem(1, UP)])
    assert found.floor == found.ceiling.reach == 0


def test_twins_share_a_problem_only_against_the_same_attacker(subtable):
    problems = [
        AttackerProblem(2, UP, enough=1.0),
        AttackerProblem(3, DOWN, enough=5.0),
        AttackerProblem(3, DOWN, known=np.array([5])),
        AttackerProblem(3, UP),
        AttackerProblem(0, UP),
    ]
    assert distinct_problems(subtable, problems)[1] == [0, 0, 1, 2, None]
    shared, alone = AuditWorkers().solve(subtable, problems), Chunk(subtable, problems).solve()
    for found in (shared, alone):
        reach = [min(each.floor, one.enough) for each, one in zip(found, problems, strict=True)]
        assert reach == pytest.approx([1, 5, 3, 9, 0])
