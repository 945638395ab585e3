"""The ceiling that leaves put on their totals, against exact arithmetic."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import Oracle
from small_tables import CASES, NESTED, TWO, build, case, crossed

from csp_ampl import audit
from csp_ampl.auditing.leaves import leaf_ceilings
from csp_ampl.auditing.workers import AuditWorkers


def ceilings_and_reaches(table, own):
    table = replace(table, singletons=(np.array(own),))
    cells, oracle = np.setdiff1d(np.arange(len(table)), own), Oracle(table)
    exact = [oracle.reach(oracle.unfrozen, cell, frozenset(own))[:2] for cell in cells.tolist()]
    return leaf_ceilings(table, cells, np.zeros_like(cells)), np.array(exact, dtype=float).T


@pytest.mark.parametrize(("kind", "seed"), CASES)
def test_no_attacker_gets_past_the_ceiling(kind, seed):
    table, _ = case(kind, seed)
    ceilings, reaches = ceilings_and_reaches(table, [len(table) - 1])
    assert (ceilings >= reaches * (1 - 1e-12)).all()


def test_it_is_exact_where_cells_are_only_known_not_to_be_negative():
    table = crossed(np.random.default_rng(0), NESTED, TWO)
    ceilings, reaches = ceilings_and_reaches(replace(table, upper=table.upper * np.inf), [7, 14])
    assert ceilings.tolist() == reaches.tolist()


def test_a_level_lowered_by_it_takes_no_lp_over_the_whole_table(monkeypatch):
    # Total = group + 5, and group = 90 + 4 + 1. The owner of the 90 can bound the total from below.
    relations = [[-1, 1, 1, 0, 0, 0], [0, -1, 0, 1, 1, 1]]
    table = build([100, 95, 5, 90, 4, 1], relations, [0], 20, singletons=[[3]])
    subtables, solve = set(), AuditWorkers.solve

    def noting(self, subtable, *problems):
        subtables.add(id(subtable))
        return solve(self, subtable, *problems)

    monkeypatch.setattr(AuditWorkers, "solve", noting)
    found = audit(table, list(range(6)))
    assert (found.safe, [(each.kind, each.required) for each in found.lowered]) == (
        True,
        [("lower", 10)],
    )
    assert len(subtables) == 1
    assert not audit(table, list(range(5))).safe
