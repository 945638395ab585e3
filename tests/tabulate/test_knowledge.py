"""What a reader is taken to know, and what must be kept from them: bounds, levels and sums."""

import numpy as np
import pandas as pd
import pytest
from labelled import by_cell, frame, levels, tabulate

import csp_ampl

INF = np.inf
PEOPLE = {"Ash": 1, "Box": 1, "Elder": 1, "Oak": 1, "Pine": 7, "Yew": 20}
COUNTS = pd.DataFrame({"a": PEOPLE.keys(), "v": PEOPLE.values(), "n": PEOPLE.values()})
FIRMS = {"contributor": "id", "rules": ["freq=3", "p=20"]}


def hidden(data, **options):
    data = frame(data) if isinstance(data, str) else data
    result = csp_ampl.protect(data, **{"dims": "a", "value": "v", "jobs": 1} | options).result
    assert result.status == "optimal"
    return {",".join(name) for name in result.suppressed}


def firms(**cells):
    """Each cell's amounts. A pair names its firm, and every other amount has a firm of its own."""
    rows = [
        (cell, *(one if isinstance(one, tuple) else (f"{cell}{at}", one)))
        for cell, amounts in cells.items()
        for at, one in enumerate(amounts)
    ]
    return pd.DataFrame(rows, columns=["a", "id", "v"])


def bounds(table):
    lower, upper = by_cell(table, "lower"), by_cell(table, "upper")
    return {name: (lower[name], upper[name]) for name in lower}


def protected_sums(table):
    return {
        "+".join(",".join(table.name(at)) for at in one.cells): pytest.approx((one.lpl, one.upl))
        for one in table.sums
    }


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (COUNTS.loc[COUNTS.index.repeat(COUNTS["n"])].assign(v=1), {"rules": "freq=4"}),
        (COUNTS.assign(v=1), {"weight": "n", "rules": "freq=4"}),
        (COUNTS, {"count": "n", "rules": "freq=4"}),
        (COUNTS, {"count": "v", "rules": "freq=4", "signed": True}),
        (COUNTS, {"marks": COUNTS[["a"]][:4]}),
        (COUNTS.assign(s=[*"uuuuss"], low=0), {"status": "s", "lower": "low"}),
        (
            pd.concat([COUNTS[:4], COUNTS[4:].assign(v=[4, 17]), *[COUNTS[4:].assign(v=1)] * 3]),
            {"rules": "freq=4"},
        ),
    ],
    ids=["ones", "weights", "two columns", "signed", "marks", "own bound", "people a row"],
)
def test_four_cells_that_sum_to_four_do_not_cover_each_other(data, options):
    assert hidden(data, **options) == {"Ash", "Box", "Elder", "Oak", "Pine"}
    assert tabulate(data, **options).lower.tolist() == [6, 1, 1, 1, 1, 1, 1]


def test_a_grid_of_whole_numbers_is_read_as_counts_and_its_zeros_as_empty():
    grid = pd.DataFrame({"p": [1, 40], "q": [0, 17]}, index=["A", "B"])
    table = tabulate(grid, layout="grid", dims=["a", "b"], marks=frame("a,b A,p"))
    lower = by_cell(table, "lower")
    assert [lower[name] for name in ("A,p", "A,q", "A,Total", "Total,Total")] == [1, 0, 1, 3]


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ("a,v A,1.5 B,7", {}),
        ("a,v A,1 A,2 B,7", {"rules": "p=10"}),
        ("a,v,n A,1,1 B,7,3", {"count": "n", "rules": "zero=1"}),
        ("a,v,t A,1,1 B,7,3", {"top": "t"}),
        ("a,v,n A,100,1 B,700,3", {"count": "n"}),
    ],
)
def test_amounts_are_not_taken_for_counts(rows, options):
    assert tabulate(rows, **options).lower.tolist() == [0, 0, 0]


def test_a_weighted_count_under_one_is_its_own_bound():
    table = tabulate("a,v,w A,1,0.4 B,1,2.3 B,1,1.1", weight="w", rules="freq=2")
    assert (table.lower.tolist(), table.lpl.tolist()) == ([1.4, 0.4, 1], [0, 0, 0])


def test_one_linked_table_shows_for_all_that_they_are_counts():
    counted = {"data": frame("a,b,v A,p,3 B,p,40 B,q,50"), "dims": ["a", "b"], "count": "v"}
    other = {"data": frame("a,c,v A,u,1 A,v,1 A,w,1 B,u,90"), "dims": ["a", "c"]}
    tables = [counted | {"rules": "freq=4"}, other | {"signed": True}]
    table = tabulate(pd.DataFrame(), tables=tables, coincidences="all")
    assert bounds(table)["A,Total,u"] == (1, INF)
    # (A, p) is all of A, which the other table shows to have three parts.
    assert (bounds(table)["A,p,Total"], by_cell(table, "lpl")["A,p,Total"]) == ((3, INF), 0)
    assert bounds(table)["Total,p,Total"] == (4, INF)


@pytest.mark.parametrize("sign", [1, -1])
def test_one_row_of_the_other_sign_frees_only_its_own_cells(sign):
    rows = firms(
        big=[5000, 40, 30], tiny=[5, 4, 4, 3], mid=[400, 390, 380, 370], wide=[900] * 5 + [-2]
    )
    rows["v"] *= sign
    known, free = ((0, INF) if sign > 0 else (-INF, 0)), (-INF, INF)
    expected = {"Total": free, "big": known, "tiny": known, "mid": known, "wide": free}
    assert bounds(tabulate(rows, **FIRMS)) == expected
    assert hidden(rows, **FIRMS) == {"big", "mid"}
    assert set(bounds(tabulate(rows, signed=True, **FIRMS)).values()) == {free}
    assert hidden(rows, signed=True, **FIRMS) == {"big", "tiny"}


def test_aggregated_cells_show_their_signs_by_value_and_by_largest_contribution():
    table = tabulate("a,v,t A,50,30 B,-20,-15 C,8,-9 D,-3,7", top="t")
    assert list(bounds(table).values()) == [(-INF, INF), (0, INF), (-INF, 0), *[(-INF, INF)] * 2]
    assert bounds(tabulate("a,v,t A,50,30 B,-20,15", top="t"))["B"] == (-INF, 0)


def test_a_firms_rows_are_netted_before_their_sign_counts():
    rows = "a,id,v A,f,0.3 A,f,-0.1 A,f,-0.2 A,g,4 B,h,9 B,h,-1"
    assert tabulate(rows, contributor="id").lower.tolist() == [0, 0, 0]


def test_levels_of_negative_data_mirror_those_of_positive_data():
    table = tabulate("a,v A,0 B,-300 B,-200", rules=["freq=2", "nk=2,40"])
    assert by_cell(table, "upl") == {"Total": 500, "A": 0, "B": 500}
    assert by_cell(table, "lpl") == {"Total": 750, "A": 50, "B": 750}


def test_a_tab_with_levels_of_zero_still_gets_cover(tmp_path):
    columns = ["a <RECODEABLE>", "v <NUMERIC> <DECIMALS> 1", "s <STATUS>"]
    columns += ["down <NUMERIC> <LOWERPL>", "up <NUMERIC> <UPPERPL>"]
    (tmp_path / "t.rda").write_text("\n".join(columns))
    (tmp_path / "t.tab").write_text("Total;75;S;0;0\nA;12;U;0;0\nB;18;S;0;0\nC;45;S;0;0\n")
    protection = csp_ampl.protect(tmp_path / "t.tab", jobs=1)
    assert (protection.table.lpl[1], protection.table.upl[1]) == (0.1, 0.1)
    assert protection.result.suppressed == [("A",), ("B",)]


@pytest.mark.parametrize(
    ("row", "expected", "safe"),
    [
        ("6,0,0,,", (1, 1), True),
        ("1,0,0,,", (0, 1), True),
        ("6,0,0,6,", (0, 1), True),
        ("6,0,0,,6", (1, 0), True),
        ("6,6,2,,", (5, 2), True),  # a count cannot seem to be 0
        ("6,3,3,5,", (3, 3), False),  # the user's own bound breaks the user's own level
        ("6,0,0,6,6", (0, 1), False),
    ],
)
def test_a_sensitive_cell_gets_a_unit_on_each_side_that_has_room(row, expected, safe):
    rows = frame(f"a,s,v,lpl,upl,lower,upper A,u,{row} B,s,31,,,,")
    columns = {name: name for name in ("lpl", "upl", "lower", "upper")}
    protection = csp_ampl.protect(rows, dims="a", value="v", status="s", jobs=1, **columns)
    assert (protection.table.lpl[1], protection.table.upl[1]) == expected
    assert protection.result.safe == safe


def test_two_cells_of_one_firm_need_cover_that_hides_the_firm():
    rows = firms(
        tin=[("Vast", 600)], zinc=[("Vast", 400)], clay=[60, 55, 50, 45], sand=[150, 140, 130, 120]
    )
    # Clay's 210 would meet the level of 200, but its largest firm would then be within 150.
    assert protected_sums(tabulate(rows, **FIRMS)) == {"tin+zinc": (200, 260)}
    assert hidden(rows, **FIRMS) == {"tin", "zinc", "sand"}
    rows["v"] *= -1
    assert protected_sums(tabulate(rows, **FIRMS)) == {"tin+zinc": (260, 200)}


DOMINATED = firms(
    tin=[900, 6, 4], zinc=[700, 5, 5], clay=[60, 55, 50, 45], sand=[150, 140, 130, 120]
)


def test_two_dominated_cells_make_a_dominated_sum():
    table = tabulate(DOMINATED, **FIRMS)
    assert (protected_sums(table), set(levels(table))) == (
        {"tin+zinc": (160, 160)},
        {"tin", "zinc"},
    )
    assert hidden(DOMINATED, **FIRMS) == {"tin", "zinc", "clay"}
    assert hidden(DOMINATED, sums=False, **FIRMS) == {"tin", "zinc"}


def test_two_small_counts_may_sum_to_a_small_count():
    options = {"count": "v", "rules": "freq=8"}
    assert hidden("a,v A,2 B,5 C,40", **options) == {"A", "B", "C"}
    assert hidden("a,v A,3 B,5 C,40", **options) == {"A", "B"}
    assert protected_sums(tabulate("a,v A,1 B,1 C,40", **options)) == {"A+B": (0, 1)}


def test_a_marked_cell_joins_the_sum():
    rows = firms(tin=[900, 6, 4], zinc=[5, 5, 5], sand=[150, 140, 130, 120])
    assert protected_sums(tabulate(rows, **FIRMS)) == {}
    table = tabulate(rows, marks=frame("a zinc"), **FIRMS)
    assert protected_sums(table) == {"tin+zinc": (161, 161)}


def test_a_sum_is_not_listed_if_it_is_a_cell_or_another_sum():
    options = {"count": "v", "rules": "freq=8", "coincidences": "all"}
    assert tabulate("g,a,v N,x,2 N,y,3 S,z,40", dims=["g/a"], **options).sums == ()
    table = tabulate("a,b,v A,p,2 A,q,3 A,r,40", dims=["a", "b"], **options)
    assert protected_sums(table) == {"Total,p+Total,q": (1, 1)}
