"""Microdata to cells: sums, rules, contributors and weights."""

import warnings
from collections import defaultdict
from itertools import product

import numpy as np
import pandas as pd
import pytest
from labelled import by_cell, levels, singletons, sums, tabulate

from csp_ampl import InputError
from csp_ampl.core import limits
from csp_ampl.tabulate import largest, lattice

CELL = "a,v A,90 A,6 A,4"


@pytest.mark.parametrize(
    ("rules", "level"),
    [
        (["nk=1,75"], 20),
        (["dominance=2,80"], 20),
        (["p=10"], 5),
        (["p=10,2"], 9),
        (["freq=4"], 10),
        (["freq=4,30"], 30),
        (["p=10", "freq=4,30", "nk=1,75"], 30),
        (["freq=4,2", "p=10"], 5),
        (["freq=3", "nk=1,90", "p=4"], None),  # on the threshold or within it
    ],
)
def test_the_largest_level_of_any_rule_wins(rules, level):
    expected = {"Total": level, "A": level} if level else {}
    assert levels(tabulate(CELL, rules=rules)) == pytest.approx(expected)


def test_float_noise_does_not_decide_a_tie():
    assert levels(tabulate("a,v A,0.7 A,0.1 A,0.07", rules=["p=10"])) == {}


def test_a_lower_level_stops_at_zero_and_a_zero_cell_still_needs_room():
    table = tabulate("a,v A,0 B,300 B,200", rules=["freq=2", "nk=2,40"])
    assert by_cell(table, "lpl") == {"Total": 500, "A": 0, "B": 500}
    assert by_cell(table, "upl") == {"Total": 750, "A": 50, "B": 750}
    assert levels(tabulate("a,v A,0 A,0 B,300", rules=["zero=7"])) == {"A": 7}


def test_a_level_is_at_least_the_last_decimal():
    assert levels(tabulate("a,v A,2 B,5 B,5", rules=["freq=2"])) == {"A": 1}


def test_one_firm_counts_once_in_cells_and_in_totals():
    rows = "a,id,v A,f,50 A,f,40 B,f,5 B,g,3 B,h,2"
    assert levels(tabulate(rows, rules=["nk=1,80"])) == {}
    table = tabulate(rows, rules=["nk=1,80"], contributor="id")
    assert levels(table) == pytest.approx({"Total": 18.75, "A": 22.5})


def test_a_weighted_row_stands_for_several_contributors():
    rows = "a,w,v A,1.5,50 A,3,20"  # the two largest sum to 75 + 10, of 135
    table = tabulate(rows, rules=["nk=2,50"], weight="w", cost="count")
    assert by_cell(table) == {"Total": 135, "A": 135}
    assert levels(table)["A"] == pytest.approx(35)
    assert by_cell(table, "cost")["A"] == 4.5
    assert levels(tabulate(rows, rules=["freq=4"], weight="w")) == {}
    assert len(levels(tabulate(rows, rules=["freq=5"], weight="w"))) == 2


def test_bounds_are_zero_only_for_a_non_negative_response():
    assert tabulate(CELL).lower.tolist() == [0, 0]
    table = tabulate("a,v A,-90 A,6 A,4", rules=["p=10"])
    assert np.isinf([table.lower, table.upper]).all()
    assert (table.cost.tolist(), levels(table)["A"]) == ([80, 80], 5)


@pytest.mark.parametrize(
    ("cost", "costs"),
    [("value", [9, 3, 6]), ("count", [3, 2, 1]), ("unit", [1, 1, 1]), ("c", [60, 30, 30])],
)
def test_costs(cost, costs):
    assert tabulate("a,v,c A,1,10 A,2,20 B,6,30", cost=cost).cost.tolist() == costs


def test_empty_cells_are_left_out_and_only_children_keep_their_relation():
    table = tabulate("a,b,v A,p,1 A,p,1 A,q,2 B,q,4", dims=["a", "b"])
    assert "B,p" not in by_cell(table)
    assert {("B,Total", frozenset({"B,q"})), ("Total,p", frozenset({"A,p"}))} < sums(table)
    assert len(sums(table)) == 6


def test_a_singleton_is_all_the_cells_in_which_one_contributor_is_alone():
    rows = "a,b,id,v A,p,f,1 A,q,g,2 A,q,h,2 B,q,f,4"
    options = {"dims": ["a", "b"], "layout": "microdata"}
    apart = {frozenset({"A,p", "Total,p"}), frozenset({"B,q", "B,Total"})}
    assert singletons(tabulate(rows, **options)) == apart
    assert singletons(tabulate(rows, contributor="id", **options)) == {frozenset.union(*apart)}
    assert tabulate(rows, singletons=False, **options).singletons == ()


def random_rows(seed):
    rng = np.random.default_rng(seed)
    fine = rng.integers(0, 6, 60)
    rows = pd.DataFrame({"g": fine // 2, "a": fine + 10, "b": rng.choice(list("pqr"), 60)})
    rows = rows.assign(c=rng.choice(["u", "w"], 60), id=rng.integers(0, 25, 60))
    rows["v"] = rng.lognormal(6, 1.5, 60).round()
    return rows.assign(w=rng.integers(1, 3 if seed % 2 else 2, 25)[rows["id"]])


@pytest.mark.parametrize("seed", range(6))
def test_every_cell_agrees_with_a_tabulation_by_loops(seed, monkeypatch):
    monkeypatch.setattr(largest, "_BLOCK", 50)
    rows = random_rows(seed)
    cells = defaultdict(lambda: defaultdict(float))
    for row in rows.itertuples():
        for name in product(["Total", str(row.g), str(row.a)], ["Total", row.b], ["Total", row.c]):
            cells[",".join(name)][row.id, row.w] += row.v
    values, needed, alone = {}, {}, defaultdict(set)
    for name, firms in cells.items():
        sizes = sorted((v for (_, w), v in firms.items() for _ in range(w)), reverse=True)
        values[name] = total = sum(sizes)
        found = [total * 0.1 * (len(sizes) < 3), sum(sizes[:2]) / 0.8 - total]
        if (level := max([*found, sizes[0] * 0.15 - sum(sizes[2:])])) > 1e-9:
            needed[name] = max(level, 1)
        if len(firms) == 1:
            alone[next(iter(firms))].add(name)

    rules = ["freq=3", "nk=2,80", "p=15"]
    table = tabulate(rows, dims=["g/a", "b", "c"], rules=rules, contributor="id", weight="w")
    assert by_cell(table) == values
    assert levels(table) == pytest.approx(needed)
    assert singletons(table) == set(map(frozenset, alone.values()))
    finest = len(rows.groupby(["a", "b", "c"]))
    assert not (table.relations @ table.value).any()
    assert np.linalg.matrix_rank(table.relations.toarray()) == len(table) - finest


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("a,v A,1 A,", {}, "row 1: no number in column v"),
        ("a,v A,1 A,2 ,3", {}, "row 2: no code in column a.*keep_default_na"),
        ("a,v A,1 A,2 Total,3", {}, "row 2: 'Total' is a total of a"),
        ("a,v A,1 A,1e99", {}, "row 1: .* too large"),
        ("a,v A,1 B,2", {"rules": ["freq=3"]}, "--layout microdata or --layout cells"),
        ("a,w,v A,0,1", {"weight": "w"}, "row 0: the weight is under"),
        ("a,id,v A,,1", {"contributor": "id"}, "row 0: no id in column id"),
        (CELL, {"rules": []}, "nothing says which cells are sensitive"),
        (CELL, {"rules": ["size=3"]}, "no rule 'size=3'"),
        (CELL, {"rules": ["nk=85"]}, "write nk=N,K"),
        (CELL, {"rules": ["nk=85,1"]}, "from 1 to 20"),
        (CELL, {"rules": ["nk=1,0.85"]}, "K is a percentage"),
        (CELL, {"rules": ["freq=nan"]}, "numbers above 0"),
        (CELL, {"dims": ["a", "A"]}, "used twice"),
        (CELL, {"dims": [1]}, "dims must be a list of texts"),
        (CELL, {"rule": "p=1"}, "no option 'rule'"),
        (CELL, {"count": "v", "weight": "v"}, "--weight is for microdata"),
    ],
)
def test_bad_input_is_named(rows, options, message):
    with pytest.raises(InputError, match=message):
        tabulate(rows, **options)


def test_dimensions_beyond_the_limits_are_refused():
    def wide(dimensions, codes):
        columns = {f"d{number}": range(codes) for number in range(dimensions)}
        return tabulate(pd.DataFrame(columns).assign(v=1), dims=list(columns), layout="microdata")

    for dimensions in (4, 12):
        with pytest.raises(InputError, match="limit on their product"):
            wide(dimensions, 1000)
    with pytest.raises(InputError, match=f"the limit is {limits.MAX_DIMENSIONS}"):
        wide(40, 1)
    rows = pd.DataFrame(np.random.default_rng(0).integers(0, 2, (500, 20))).add_prefix("d")
    with pytest.raises(InputError, match="terms in all"):
        tabulate(rows.assign(v=1), dims=list(rows), layout="microdata")


def test_totals_count_towards_the_limit_on_cells(monkeypatch):
    monkeypatch.setattr(lattice, "MAX_CELLS", 6)
    with pytest.raises(InputError, match="over 6 non-empty cells"):
        tabulate("a,b,v A,p,1 A,p,1 B,q,1", dims=["a", "b"])


def test_a_closing_sum_under_another_label_gets_a_warning():
    rows = "a,v A,10 A,12 B,20 C,7"
    with pytest.warns(UserWarning, match="row 4: the last row equals the sum of the others"):
        tabulate(f"{rows} Sum,49")
    with warnings.catch_warnings(action="error"):
        tabulate(f"{rows} D,48")


def test_a_blank_code_points_to_merged_cells():
    with pytest.raises(InputError, match=r"row 1: no code in column a.*merged cell"):
        tabulate("a,v A,1 ,2 A,3")
