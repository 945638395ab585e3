"""Relations that magnify a miss: each must hold by the measure of its own terms."""

import numpy as np
import pytest
import scipy.sparse as sp
from small_tables import build

from csp_ampl import audit, solve
from csp_ampl.auditing.certificates import prove
from csp_ampl.auditing.subtable import SIGN, Subtable


def chain(length, factor, **fields):
    """`x0 = factor x1`, `x1 = factor x2` and so on, with `x0` sensitive."""
    relations = np.eye(length - 1, length) - factor * np.eye(length - 1, length, 1)
    value = float(factor) ** np.arange(length)[::-1]
    return build(value, relations, [0], 0.25 * value[0], **fields)


def halving(levels):
    """Each cell is the sum of two equal ones, so every coefficient is 1 or -1."""
    relations = np.zeros((2 * levels, 2 * levels + 1))
    for level in range(levels):
        relations[2 * level, 2 * level : 2 * level + 3] = -1, 1, 1
        relations[2 * level + 1, 2 * level + 1 : 2 * level + 3] = -1, 1
    value = 2.0 ** (levels - (np.arange(2 * levels + 1) + 1) // 2)
    return build(value, relations, [0], 0.25 * value[0])


CHAINS = [(5, 1000), (4, 10**6), (8, 1000), (13, 10), (5, 2**-10)]


@pytest.mark.parametrize(("length", "factor"), CHAINS)
def test_the_far_end_of_a_chain_gives_the_cell_away(length, factor):
    table = chain(length, factor)
    found = audit(table, list(range(length - 1)))
    assert found.exposed == [0]
    assert found.intervals[0][2:4] == pytest.approx((table.value[0],) * 2, rel=1e-12)
    whole = audit(table, list(range(length)))
    assert whole.safe
    assert whole.intervals[0][2:4] == pytest.approx((0, np.inf), abs=1e-8 * table.value[0])


@pytest.mark.parametrize(("length", "factor"), CHAINS)
@pytest.mark.parametrize("method", ["fast", "classic", "monolithic"])
def test_the_search_hides_the_whole_chain(length, factor, method):
    result = solve(chain(length, factor), method=method, engine="direct")
    assert (result.status, result.suppressed) == ("optimal", list(range(length)))


def test_shortfalls_and_lowered_levels_are_in_the_cells_own_units():
    table = chain(3, 1024, lower=[0, 0, 0.875])
    (short,) = solve(table, engine="direct").shortfalls
    assert (short.kind, short.level, short.reach, short.bounded) == ("lower", 2**18, 2**17, (2,))
    lowered = audit(chain(3, 1024, singletons=[[2]]), [0, 1, 2]).lowered
    assert [(each.level, each.required) for each in lowered] == [(2**18, 0)] * 2


def test_a_hint_that_misses_only_the_last_relation_proves_nothing():
    table = halving(30)
    hidden = np.arange(len(table)) < len(table) - 2
    hint = sp.csr_array(table.value[None, hidden])
    assert not prove(Subtable.of(table, hidden), hint).moves.nnz
    whole = prove(Subtable.of(table, hidden | True), sp.csr_array(table.value[None]))
    assert whole.reach(np.array([0, 0]), whole.moves.data[0] * SIGN).tolist() == [
        table.value[0],
        np.inf,
    ]


def test_a_trace_is_in_the_cells_own_units():
    table, traces = chain(3, 1000), []
    solve(table, method="classic", engine="direct", trace=traces.append)
    lower = traces[0].findings[0]
    assert (lower.level, lower.reach, lower.cut.need) == (250_000, 0, 250_000)
    assert (lower.duals @ table.relations)[0] == pytest.approx(-1)
