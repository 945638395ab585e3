"""The compiled code's advice leaves the audit's own LPs nothing to do."""

from dataclasses import replace

import numpy as np
import pytest

import csp_ampl
from csp_ampl import auditing
from csp_ampl.auditing import lp
from csp_ampl.auditing.subtable import UP, Subtable
from csp_ampl.core.table import NO_CELLS
from csp_ampl.engines.direct.null_space import reach
from csp_ampl.heuristics import advised_audit, null_space_advice


def test_advice_settles_an_unsafe_pattern_with_singletons(monkeypatch):
    table = csp_ampl.generate([3, 3, 4], sensitive=0.2, seed=2)
    table = replace(table, singletons=tuple(np.flatnonzero(table.sensitive)[:, None]))
    hidden = table.sensitive | (np.random.default_rng(1).random(len(table)) < 0.7) & ~table.frozen
    plain = auditing.audit(table, table.names(hidden))
    assert plain.breaches
    assert len(plain.exposed) < len(plain.intervals)

    monkeypatch.setattr(advised_audit, "ADVICE_FROM", 0)
    monkeypatch.setattr(lp, "run_alone", lambda _: pytest.fail("the audit solved an LP"))
    found = csp_ampl.audit(table, table.names(hidden))
    assert found.exposed == plain.exposed
    assert [one[:3] for one in found.breaches] == [one[:3] for one in plain.breaches]
    ends = [np.array([one[2:4] for one in each.intervals]) for each in (found, plain)]
    assert ends[0] == pytest.approx(ends[1], rel=1e-7, abs=1e-6)


def test_an_attack_that_fills_the_tableau_goes_on_without_its_slack_rows(monkeypatch):
    table = csp_ampl.generate([4, 4, 5], sensitive=0.2, seed=2)
    hidden = table.sensitive | (np.random.default_rng(1).random(len(table)) < 0.8) & ~table.frozen
    subtable, rows = Subtable.of(table, hidden), 30
    monkeypatch.setattr(null_space_advice, "_PATIENCE", 1.0)

    def attacks():
        adviser = null_space_advice.NullSpaceAdviser(subtable)
        for cell in range(len(subtable)):
            shift = adviser(cell, UP, subtable.room[UP, cell], NO_CELLS).shift
            yield shift, adviser._threads_own.reach._shelves.counts[0]["rows"]

    roomy = list(attacks())
    monkeypatch.setattr(reach, "_ROWS", (rows, rows))
    rescued = 0
    for cell, ((best, needed), (shift, _)) in enumerate(zip(roomy, attacks(), strict=True)):
        if shift is not None:
            assert shift[cell] == pytest.approx(best[cell], rel=1e-9)
            assert shift @ subtable.terms == pytest.approx(0, abs=1e-8)
            rescued += needed > rows
    assert rescued
