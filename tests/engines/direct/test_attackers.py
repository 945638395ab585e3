"""The three ways of solving a subproblem agree with a plain LP, and prove what they claim."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog
from small_tables import NESTED, THREE, crossing

from csp_ampl import generate
from csp_ampl.benders.cuts import capacity_cut
from csp_ampl.core.network import find_network
from csp_ampl.engines.base import OutOfPatience, Prices, Probe
from csp_ampl.engines.direct.attackers import simplex_state
from csp_ampl.engines.direct.attackers.flow import FlowAttacker
from csp_ampl.engines.direct.attackers.lp import LpAttacker
from csp_ampl.engines.direct.attackers.simplex import SimplexAttacker
from csp_ampl.engines.direct.engine import DirectEngine

WAYS = {
    "highs": lambda table: LpAttacker(table, "highs"),
    "cplex": lambda table: LpAttacker(table, "cplex"),
    "simplex": SimplexAttacker,
    "flow": lambda table: FlowAttacker(table, find_network(table.relations)),
}
SHAPES = {"network": [5, (2, 2, 2)], "two hierarchies": [(2, 3), (3, 2)], "cube": [3, 4, 3]}
CASES = [(way, shape) for way in WAYS for shape in SHAPES if way != "flow" or shape == "network"]


def true_reach(table, y, probe):
    down, up = (np.minimum(room, probe.cap) * y for room in (table.room_down, table.room_up))
    down[probe.known] = up[probe.known] = 0
    goal = -probe.direction * (np.arange(len(table)) == probe.cell)
    return -linprog(goal, A_eq=table.relations, b_eq=0 * table.rhs, bounds=np.c_[-down, up]).fun


def check_deviation(table, y, probe, attack):
    x = np.zeros(len(table))
    x[attack.deviation.cells] = attack.deviation.shift
    assert np.abs(table.relations @ x).max() < 1e-7
    assert (x <= table.room_up * y + 1e-7).all()
    assert (-x <= table.room_down * y + 1e-7).all()
    assert not x[probe.known].any()
    assert probe.direction * x[probe.cell] == pytest.approx(attack.reach, abs=1e-7)


@pytest.mark.parametrize("fractional", [False, True])
@pytest.mark.parametrize(("way", "shape"), CASES)
def test_optimum_deviation_and_duals(way, shape, fractional):
    if way == "cplex":
        pytest.importorskip("cplex")
    table, rng = generate(SHAPES[shape], seed=1), np.random.default_rng(2)
    attacker, prices = WAYS[way](table), Prices(rng.uniform(0.1, 10, len(table)))
    near, moved = None, 0
    for _ in range(25):
        y = (rng.random(len(table)) < 0.75) * (rng.random(len(table)) if fractional else 1.0)
        cell, other = rng.choice(np.flatnonzero(y), 2, replace=False).tolist()
        probe = Probe(cell, int(rng.choice([-1, 1])), 1e9, known=np.array([other]), near=near)
        attacker.face(y)
        attack = attacker.attack(probe, prices)
        assert attack.reach == pytest.approx(true_reach(table, y, probe), rel=1e-7, abs=1e-7)
        check_deviation(table, y, probe, attack)
        cut = capacity_cut(table, cell, probe.direction, 1e9, attack.duals, probe.known)
        assert cut.weights @ y[cut.cells] == pytest.approx(attack.reach, rel=1e-7, abs=1e-7)
        near, moved = attack.deviation, moved + (attack.reach > 0)
    assert moved >= 5


def cube_probe():
    table = generate([6, 6, 6], empty=0)
    cell = int(np.flatnonzero(table.sensitive)[0])
    return table, {"cell": cell, "direction": 1, "cap": 1e9, "enough": table.upl[cell]}


def test_an_impatient_attack_is_given_up():
    table, probe = cube_probe()
    attacker = DirectEngine(compile_after=0).attacker(table)
    attacker.face(np.ones(len(table)))
    with pytest.raises(OutOfPatience):
        attacker.attack(Probe(**probe, patience=1e-9))
    assert attacker.attack(Probe(**probe)).reach == probe["enough"]


def test_the_solver_takes_over_where_the_basis_would_be_too_large(monkeypatch):
    monkeypatch.setattr(simplex_state, "_LARGEST_BASIS", 2)
    table, probe = cube_probe()
    attacker, y = DirectEngine(compile_after=0).attacker(table), np.ones(len(table))
    attacker.face(y)
    attack = attacker.attack(Probe(**probe))
    assert attack.reach == probe["enough"]
    check_deviation(table, y, Probe(**probe), attack)


@pytest.mark.parametrize("shape", [[7], [4, 5], [4, (2, 3)], [(2, 2, 3), 3], [(2, 1, 2), 3]])
def test_networks_are_found_in_any_order_and_sign(shape):
    relations, rng = generate(shape).relations, np.random.default_rng(0)
    rows, cells = map(rng.permutation, relations.shape)
    shuffled = relations[rows][:, cells]
    assert find_network(shuffled) is not None
    if 1 not in np.hstack(shape):  # an only child's relation shows its total by the sign alone
        assert find_network(sp.diags_array(rng.choice([-1.0, 1.0], len(rows))) @ shuffled)


@pytest.mark.parametrize("shape", [[3, 3, 3], [(2, 2), (2, 2)]])
def test_other_tables_are_not_networks(shape):
    assert find_network(generate(shape).relations) is None


def test_a_relation_that_the_rest_do_not_imply_is_not_dropped():
    relations, _ = crossing(NESTED, THREE)
    assert find_network(sp.csr_array(relations))
    subtotal_row = np.flatnonzero((relations[:, 4] == -1) & (relations[:, 5] == 1))[0]
    relations[subtotal_row, 7] = 0
    assert find_network(sp.csr_array(relations)) is None
