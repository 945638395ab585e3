"""The step-by-step API."""

from dataclasses import replace

import pytest
from small_tables import KINDS, build, case

from csp_ampl import Benders, InputError
from csp_ampl.api.stepwise import Inequality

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
