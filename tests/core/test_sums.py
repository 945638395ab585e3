"""Sensitive sums of cells, in the search and in the audit."""

import json
from dataclasses import replace

import numpy as np
import pytest
from oracles import Oracle, as_set
from small_tables import NESTED, SEEDS, THREE, TWO, build, crossed, grid

from csp_ampl import Benders, InputError, audit, solve
from csp_ampl.core.network import find_network
from csp_ampl.core.resources import bundled
from csp_ampl.core.sums import with_sum_cells
from csp_ampl.core.table import Dimension, Labels, Sum
from csp_ampl.formats import audit_file
from csp_ampl.report.algebra import format_trace

METHODS = ("fast", "classic", "stabilized", "monolithic")


def mines(**fields):
    """Total = tin + zinc + clay + sand. Clay is too small to cover tin and zinc together."""
    value = [260, 50, 70, 10, 130]
    table = build(value, [-1, 1, 1, 1, 1], [1, 2], 5, cost=value, **fields)
    codes = Dimension("mine", ("Total", "tin", "zinc", "clay", "sand"), np.array([-1, 0, 0, 0, 0]))
    labels = Labels((codes,), np.arange(5)[:, None], "tons")
    return replace(table, labels=labels, sums=(Sum(np.array([1, 2]), 20.0, 20.0),))


def random_table(seed):
    """Two sums that share a cell, and a sole contributor to one of their cells."""
    rng = np.random.default_rng(seed)
    table = crossed(rng, *[(TWO, THREE), (THREE, TWO), (NESTED, TWO)][seed % 3], count=0)
    rows = [np.flatnonzero(row == 1) for row in table.relations.toarray()]
    first = rows[rng.integers(len(rows))][:2]
    other = next((row for row in rows if first[0] in row and first[1] not in row), first)
    second = np.array([first[0], other[other != first[0]][0]])
    sensitive = np.isin(np.arange(len(table)), [*first, *second])
    sums = [Sum(cells, *rng.integers(1, 5, 2) * 1.0) for cells in (first, np.sort(second))]
    singletons = (first[:1],) if seed % 2 else ()
    levels = {"lpl": sensitive * 1.0, "upl": sensitive * 1.0}
    return replace(table, sensitive=sensitive, singletons=singletons, sums=tuple(sums), **levels)


def spelt_out(table):
    """The same problem, with a plain cell and a plain relation for each sum."""
    size, count = len(table), len(table.sums)
    adding = np.array([np.isin(np.arange(size), each.cells) for each in table.sums], dtype=float)
    relations = np.block(
        [[table.relations.toarray(), np.zeros((len(table.rhs), count))], [adding, -np.eye(count)]]
    )
    return build(
        np.append(table.value, adding @ table.value),
        relations,
        [*np.flatnonzero(table.sensitive), *range(size, size + count)],
        0,
        cost=np.append(table.cost, np.zeros(count)),
        upper=np.append(table.upper, np.full(count, np.inf)),
        lpl=np.append(table.lpl, [each.lpl for each in table.sums]),
        upl=np.append(table.upl, [each.upl for each in table.sums]),
        singletons=table.singletons,
    )


@pytest.mark.parametrize("seed", range(6 * len(SEEDS)))
def test_search_and_audit_agree_with_brute_force(seed):
    table = random_table(seed)
    oracle = Oracle(spelt_out(table))
    sums = frozenset(range(len(table), len(table) + 2))
    for method in METHODS:
        result = solve(table, engine="direct", method=method, jobs=1)
        assert result.cost == oracle.optimum
        assert not result.safe or oracle.is_safe(frozenset(result.suppressed) | sums)
    for hidden in table.sensitive | (np.random.default_rng(seed).random((4, len(table))) < 0.6):
        found = audit(table, np.flatnonzero(hidden).tolist())
        assert found.exposed + found.exposed_sums == oracle.exposed(as_set(hidden) | sums)


def test_a_sum_is_protected_but_is_listed_nowhere():
    table, saved, traces = mines(), [], []
    result = solve(table, method="classic", checkpoint=saved.append, trace=traces.append)
    assert (result.status, result.secondary_cost) == ("optimal", 130)
    assert result.suppressed == [("tin",), ("zinc",), ("sand",)]
    for each in (result, *saved):
        assert each.table is table
        assert each.sensitive == [("tin",), ("zinc",)]
    assert list(result.audit["cell"]) == result.sensitive
    assert table.names(traces[0].pattern) == result.sensitive
    assert "sum (tin) + (zinc), upper level 20" in format_trace(table, traces[0])


def test_the_audit_names_an_exposed_sum():
    found = audit(mines(), ["tin", "zinc", "clay"])
    assert (found.safe, found.exposed, found.exposed_sums) == (False, [], [("tin + zinc",)])
    saved = json.loads(json.dumps(audit_file.dump(found)))
    assert saved["exposed_sums"] == [["tin + zinc"]]
    assert (saved["sums"][0]["attacker_upper"], saved["sums"][0]["required_upper"]) == (130, 140)


def test_a_sum_that_cannot_be_protected_is_named():
    result = solve(mines(frozen=[0, 4]))
    assert result.status == "infeasible"
    assert [(short.cell, short.kind) for short in result.shortfalls] == [(("tin + zinc",), "upper")]


def test_a_contributor_does_not_attack_the_sum_of_their_own_cells():
    found = audit(mines(singletons=[[1, 2]]), ["tin", "zinc", "sand"])
    assert (found.safe, found.lowered) == (True, ())


@pytest.mark.parametrize("method", ["fast", "classic"])
def test_a_master_of_ones_own_sees_only_the_cells(tmp_path, method):
    pytest.importorskip("swiglpk")
    master = tmp_path / "master.mod"
    extra = "check: ncells = 5; subject to Few: sum {i in 1 .. ncells} y[i] <= 3;"
    master.write_text((bundled("models") / "master.mod").read_text().replace("end;", "") + extra)
    result = solve(mines(), master=master, engine="mathprog", method=method)
    assert (result.status, result.suppressed) == ("optimal", [("tin",), ("zinc",), ("sand",)])


def test_a_flat_table_with_sums_is_still_a_network():
    sums = (Sum(np.array([5, 6]), 1.0, 1.0), Sum(np.array([5, 9]), 1.0, 1.0))
    table = replace(grid(np.ones((3, 3)), [5, 6, 9], 1), sums=sums)
    assert find_network(with_sum_cells(table).relations) is not None


def test_the_stepwise_loop_warns_that_it_leaves_sums_out():
    with pytest.warns(UserWarning, match="sensitive sums"):
        Benders(mines(), engine="direct").close()


def test_a_sum_of_cells_that_are_not_there_is_refused():
    with pytest.raises(InputError, match="sums must be positions from 0 to 4"):
        solve(replace(mines(), sums=(Sum(np.array([1, 5]), 1.0, 1.0),)))
