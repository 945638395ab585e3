"""The step-by-step API and the trace."""

from dataclasses import replace

import numpy as np
import pytest
from small_tables import KINDS, build, case

from csp_ampl import Benders, InputError
from csp_ampl.api.stepwise import Inequality
from csp_ampl.core.cut import Cut
from csp_ampl.core.progress import Finding, Trace
from csp_ampl.core.table import Dimension, Labels
from csp_ampl.report.algebra import format_cut, format_trace

ROW = replace(build([5, 6, 7], [[1, 1, 1]], [0], 2, cost=[1, 2, 4], upper=[20, 7, 20]), first=1)
PLAIN = [kind for kind in KINDS if "sliding" not in kind and "singletons" not in kind]


def loop(benders):
    for _ in range(100):
        candidate = benders.master()
        asked = [(cell, direction) for cell in benders.sensitive for direction in (-1, 1)]
        answers = [benders.subproblem(candidate.suppressed, cell=s, direction=d) for s, d in asked]
        if not any(answer.violated for answer in answers):
            return candidate
        for answer in answers:
            if answer.violated:
                benders.add(benders.cut(benders.duals(answer)))
    raise AssertionError("the loop does not end")


@pytest.mark.parametrize("kind", PLAIN)
def test_the_loop_agrees_with_brute_force(kind):
    table, oracle = case(kind, 0)
    with Benders(table, engine="direct") as benders:
        if oracle.optimum is None:
            with pytest.raises(InputError, match="no safe pattern"):
                loop(benders)
            return
        found = loop(benders)
    assert found.cost == pytest.approx(oracle.optimum)
    assert oracle.is_safe(frozenset(found.suppressed))


def test_each_step_by_hand(modelled):
    with Benders(ROW, **modelled) as benders:
        assert (benders.engine, benders.sensitive) == (modelled["engine"], [1])
        assert benders.master().suppressed == [1]
        attack = benders.subproblem([1, 2], cell=1, direction=-1)
        assert (attack.reach, attack.level, attack.violated) == (1, 2, True)
        duals = benders.duals(attack)
        assert (duals.lam.tolist(), duals.mu_l, duals.mu_u) == ([-1], {}, {2: 1, 3: 1})
        cut = benders.cut(duals)
        assert str(cut) == "y[2] + 13 y[3] >= 2"
        benders.add(cut)
        assert (benders.master().suppressed, benders.master().cost) == ([1, 3], 5)


def test_the_loop_under_an_edited_master(modelled, edit_master):
    with Benders(ROW, master=str(edit_master("s.t. Hide: y[2] = 1;")), **modelled) as benders:
        assert loop(benders).suppressed == [1, 2, 3]


def test_a_cut_that_is_missed_by_less_than_the_solvers_tolerance_still_binds():
    with Benders(ROW, engine="direct") as benders:
        benders.add(Inequality({2: 1 - 1e-8, 3: 0.5}, 1))
        assert benders.master().suppressed == [1, 2, 3]


def test_misuse_is_explained():
    with Benders(ROW, engine="direct") as benders:
        for cell, direction, message in [(2, 1, "not sensitive"), (0, 1, "no cell"), (1, 0, "-1")]:
            with pytest.raises(InputError, match=message):
                benders.subproblem([1], cell=cell, direction=direction)
        with pytest.raises(InputError, match="0 or more"):
            benders.add(Inequality({2: -1}, 0))
    for kind in ("sliding", "singletons"):
        with pytest.raises(InputError, match=r"use csp_ampl\.solve"):
            Benders(case(kind, 0)[0])


def test_a_trace_in_algebra():
    cut = Cut(np.array([1, 2]), np.array([1.0, 13.000000000001]), 2.0)
    findings = (
        Finding(0, -1, 2, 1, np.array([-1.0]), cut),
        Finding(0, 1, 2, 6, None, None),
        Finding(0, 0, 8, 7, None, Cut(np.array([], dtype=int), np.zeros(0), 8)),
    )
    assert format_trace(ROW, Trace(2, np.array([1.0, 1, 1e-9]), 3, findings)).splitlines() == [
        "Iteration 2: the master's pattern costs 3",
        "  hidden: 1, 2",
        "  cell 1, lower level 2: the attacker reaches 1, too little",
        "    duals: lambda[1] = -1, mu_u[2] = 1, mu_u[3] = 1",
        "    cut: y[2] + 13 y[3] >= 2",
        "  cell 1, upper level 2: the attacker reaches 6, enough",
        "  cell 1, sliding level 8: the attacker reaches 7, too little",
        "    cut: 0 >= 8",
    ]


def test_a_fractional_pattern_is_shown_by_label():
    places = Dimension("place", ("all", "north east", "south"), np.array([-1, 0, 0]))
    table = replace(ROW, labels=Labels((places,), np.arange(3)[:, None], "sales"))
    text = format_trace(table, Trace(1, np.array([1, 0.25, 0]), 1.5, ()))
    assert text.endswith("relaxed: y[all] = 1, y[north east] = 0.25")


def test_negative_weights_keep_their_sign():
    assert format_cut({1: -1, 2: 0.5, 3: -2}, -1) == "- y[1] + 0.5 y[2] - 2 y[3] >= -1"
