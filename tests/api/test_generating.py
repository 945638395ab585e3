import numpy as np
import pytest
from format_samples import contents

from csp_ampl import InputError, audit, generate, read
from csp_ampl.core.resources import bundled
from csp_ampl.core.validation import validate


def is_feasible(table):
    return audit(table, table.names(~table.frozen), jobs=1).safe


def test_cells_come_depth_first_with_the_total_first():
    assert generate([(2, 2)]).relations.toarray().tolist() == [
        [-1, 1, 0, 0, 1, 0, 0],
        [0, -1, 1, 1, 0, 0, 0],
        [0, 0, 0, 0, -1, 1, 1],
    ]


@pytest.mark.parametrize(
    ("dimensions", "cells", "relations", "leaves"),
    [
        ([1], 2, 1, 1),
        ([4, 5], 30, 11, 20),
        ([3, (2, 1, 4)], 52, 33, 24),
        ([(2, 2), 3, 2], 84, 85, 24),
        ([2, 2, 2, 2], 81, 108, 16),
    ],
)
@pytest.mark.parametrize(("sensitive", "empty"), [(0.2, 0), (0.9, 0.7), (1, 0), (0.5, 1)])
def test_tables_add_up_and_can_be_protected(dimensions, cells, relations, leaves, sensitive, empty):
    table = generate(dimensions, sensitive=sensitive, empty=empty, seed=3)
    validate(table)
    leaf = ~(table.relations.toarray() < 0).any(axis=0)
    assert (len(table), len(table.rhs), leaf.sum()) == (cells, relations, leaves)
    assert not (table.relations @ table.value).any()
    assert np.array_equal(table.frozen, table.value == 0)
    assert (table.frozen & leaf).sum() == round(empty * leaves)
    assert table.sensitive.sum() == round(sensitive * (leaf & ~table.frozen).sum())
    assert leaf[table.sensitive].all()
    assert is_feasible(table)


def test_the_seed_decides_the_table():
    first, again, other = (contents(generate([5, 5], seed=seed)) for seed in (1, 1, 2))
    assert first == again != other


def test_a_quarter_of_a_million_cells():
    table = generate([500, (10, 7, 6)])
    assert len(table) == 501 * 501
    assert not (table.relations @ table.value).any()


@pytest.mark.parametrize("dimensions", [[], 5, "5", [0], [2.5], [True], [()], [(2, -1)], [["a"]]])
def test_bad_dimensions(dimensions):
    with pytest.raises(InputError, match="dimension"):
        generate(dimensions)


@pytest.mark.parametrize("option", [{"sensitive": 5}, {"empty": np.nan}, {"seed": -1}])
def test_bad_options(option):
    with pytest.raises(InputError, match=next(iter(option))):
        generate([3], **option)


@pytest.mark.parametrize(
    ("name", "cells", "sensitive"),
    [
        ("sales_by_region.dat", 34, [1, 5, 9, 24]),
        ("two_way_5x6.dat", 30, [16, 22, 27, 30]),
        ("hierarchical_9x18.dat", 162, [19, 20, 21, 24, 25, 27, 38, 39, 42, 45, 51, 52, 133]),
        ("profit_and_loss.jj", 20, [7, 13]),
    ],
)
def test_bundled_tables(name, cells, sensitive):
    table = read(bundled("data") / name)
    assert (len(table), table.names(table.sensitive)) == (cells, sensitive)
    assert is_feasible(table)
