"""A large table's audit takes advice that it does not trust, and finds most intervals late."""

import json
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from math import nan
from threading import Event
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from cli_tables import saved
from command_line import run
from oracles import as_set
from small_tables import build, case, grid

import csp_ampl
from csp_ampl import auditing
from csp_ampl.auditing.attacker import AttackerProblem, Chunk, _ReachSolver
from csp_ampl.auditing.evidence import Hints
from csp_ampl.auditing.intervals import IntervalFinder
from csp_ampl.auditing.lp import Furthest, Suggestion
from csp_ampl.auditing.subtable import DOWN, Subtable
from csp_ampl.cli import audit_progress, summary
from csp_ampl.heuristics import advised_audit

HIDDEN = [5, 6, 7, 9, 10]  # a square, and a cell that its column gives away


class Liar:
    """Suggests the cell alone, noise, or not a number."""

    def __init__(self, subtable):
        self.shape, self.rng = subtable.terms.shape, np.random.default_rng(0)

    def __call__(self, cell, side, distance, known):
        shift, weights = (self.rng.integers(-1, 2, size) * 1.0 for size in self.shape)
        lies = [shift * distance, np.eye(len(shift))[cell] * distance, shift * nan]
        return Suggestion(lies[self.rng.integers(3)], weights)


@pytest.fixture(autouse=True)
def advised(monkeypatch):
    """Every table counts as large. The liar stands in for the compiled code."""
    stand_in = SimpleNamespace(
        CompiledAdviser=lambda: Liar,
        hints_for=lambda table, *_: Hints(sp.csr_array(np.ones((1, len(table))))),
    )
    monkeypatch.setattr(advised_audit, "ADVICE_FROM", 0)
    monkeypatch.setitem(sys.modules, "csp_ampl.heuristics.audit_advice", stand_in)


@pytest.fixture
def table():
    return grid([[5, 6, 9], [7, 8, 4]], [5, 7], 2)


@pytest.mark.parametrize("kind", ["three_way", "sliding", "general_coefficients", "tight_bounds"])
def test_false_advice_changes_nothing(kind):
    table, _ = case(kind, 0)
    owned = tuple(np.flatnonzero(~table.sensitive)[::4, None])
    table = replace(table, singletons=owned)
    hidden = (table.sensitive | (np.arange(len(table)) % 5 > 0)) & ~table.frozen
    found, plain = (audit(table, as_set(hidden)) for audit in (csp_ampl.audit, auditing.audit))
    assert found.exposed == plain.exposed
    for name in ("intervals", "breaches", "lowered"):
        for ours, theirs in zip(getattr(found, name), getattr(plain, name), strict=True):
            for field, expected in zip(ours, theirs, strict=True):
                assert field == expected or field == pytest.approx(expected, rel=1e-7)


def test_advice_that_drifted_on_its_way_to_a_ceiling_is_asked_for_again(monkeypatch):
    """The cell could fall by 5, but the one across the square from it has only 2 to give."""
    subtable = Subtable.of(grid([[5, 6], [7, 2]], [4], 1), np.isin(np.arange(9), [4, 5, 7, 8]))
    honest, asked = Furthest(subtable, Event()), []

    def drifting(cell, side, distance, known):
        shift, weights = honest.move(subtable.room, cell, side, Furthest.cap_for(distance))
        asked.append(distance)
        shift[cell] *= 1 + 1e-5 * (distance > 3)
        return Suggestion(shift, weights)

    monkeypatch.setattr(_ReachSolver, "_narrow", lambda *_: pytest.fail("the slow LP was needed"))
    (found,) = Chunk(subtable, [AttackerProblem(4, DOWN)], lambda _: drifting).solve()
    assert asked == pytest.approx([5, 2])
    assert found.floor == pytest.approx(2)


def test_only_cells_that_move_by_the_same_amount_are_twins():
    """Cell 0 is the total of cell 1 alone, 2 makes up for 1, and 3 moves twice as far as 2."""
    table = build([4, 4, 6, 12], [[-1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 2, -1]], [0, 1, 2, 3], 1)
    down, up = Subtable.of(table, np.ones(4, dtype=bool)).twins.tolist()
    assert (down[0], up[0]) == (down[1], up[1]) == (up[2], down[2])
    assert len({*down, *up}) == 4
    assert csp_ampl.audit(table, range(4)) == auditing.audit(table, range(4))


def test_safe_cells_wait_for_their_intervals_even_through_a_pickle(table, monkeypatch):
    found = csp_ampl.audit(table, HIDDEN)
    with monkeypatch.context() as patch:
        patch.setattr(IntervalFinder, "settle", lambda *_: pytest.fail("an interval was sought"))
        assert (found.safe, found.exposed) == (False, [7])
        assert repr(found) == "<Audit: not safe, 1 of 2 sensitive cells exposed>"
        found = pickle.loads(pickle.dumps(found))
    assert found.cells[["attacker_lower", "attacker_upper"]].values.tolist() == [[0, 11], [9, 9]]
    assert found == auditing.audit(table, HIDDEN)


def test_an_executor_is_not_needed_afterwards(table):
    with ThreadPoolExecutor(1) as executor:
        found = csp_ampl.audit(table, HIDDEN, executor=executor)
    assert found.intervals[0][2:4] == (0, 11)


def test_the_command_lists_the_safe_intervals_only_if_it_must_find_them(
    table, tmp_path, monkeypatch
):
    monkeypatch.setattr(audit_progress, "SECONDS_BETWEEN_LINES", 0)
    command = "audit", saved(table, tmp_path / "t.jj"), "--cells", ",".join(map(str, HIDDEN))
    brief, full = run(*command, expect=1), run(*command, "--json", tmp_path / "a.json", expect=1)
    for said in (brief.stdout, full.stdout):
        assert "9 to 9" in said
        assert "NOT SAFE: 1 of 2 sensitive cells exposed" in said
    assert "0 to 11" in full.stdout
    assert "0 to 11" not in brief.stdout
    assert "nan" not in brief.stdout
    assert "checking deviations: 0 of 1" in brief.stderr
    assert json.loads((tmp_path / "a.json").read_text())["cells"][0]["attacker_upper"] == 11


@pytest.mark.parametrize(("few", "listed"), [(1, ["9 to 9"]), (2, ["0 to 11", "9 to 9"])])
def test_a_huge_table_with_many_exposed_cells_lists_the_intervals_at_hand(
    few, listed, table, tmp_path, monkeypatch
):
    """One cell is given away. The other cannot fall by 8, and its rise is not asked about."""
    table = replace(table, lpl=8.0 * table.sensitive, upl=2.0 * (np.arange(len(table)) == 7))
    monkeypatch.setattr(summary, "HUGE_TABLE", len(table))
    monkeypatch.setattr(summary, "FEW_EXPOSED", few)
    cells = ",".join(map(str, HIDDEN))
    said = run("audit", saved(table, tmp_path / "t.jj"), "--cells", cells, expect=1).stdout
    assert [each for each in ("0 to 11", "9 to 9", "nan") if each in said] == listed
    assert ("... and 1 more" in said) == (few == 1)
    assert "NOT SAFE: 2 of 2 sensitive cells exposed" in said


def test_the_command_finds_only_the_exposed_intervals_that_it_lists(tmp_path, monkeypatch):
    """No cell of the square can fall by 8, and the verdict need not ask how far it can rise."""
    table = grid([[5, 6, 9], [7, 8, 4]], [5, 6, 9], 0)
    table = replace(table, lpl=8.0 * table.sensitive)
    monkeypatch.setattr(summary, "MOST_INTERVALS", 1)
    settled, settle = [], IntervalFinder.settle
    monkeypatch.setattr(
        IntervalFinder, "settle", lambda own, some: (settled.extend(some), settle(own, some))
    )
    command = "audit", saved(table, tmp_path / "t.jj"), "--cells", "5,6,9,10"
    said = run(*command, expect=1).stdout
    assert settled == [5]
    assert "0 to 11" in said
    assert "... and 2 more" in said
    assert "nan" not in said
    assert "NOT SAFE: 3 of 3 sensitive cells exposed" in said

    run(*command, "--json", tmp_path / "a.json", "--exposed-only", expect=1)
    found = json.loads((tmp_path / "a.json").read_text())["cells"]
    assert [one["attacker_upper"] for one in found] == [11, 11, 12]


def test_the_exposed_cells_alone_can_be_saved(table, tmp_path):
    command = "audit", saved(table, tmp_path / "t.jj"), "--cells", ",".join(map(str, HIDDEN))
    run(*command, "--json", tmp_path / "a.json", "--exposed-only", expect=1)
    found = json.loads((tmp_path / "a.json").read_text())
    assert (found["safe"], found["exposed"]) == (False, [7])
    assert [(one["cell"], one["attacker_upper"]) for one in found["cells"]] == [(7, 9)]
