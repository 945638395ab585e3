"""The rule `small=N`: counts of 1 to N are hidden, and each of them could be N + 1."""

import pytest
from labelled import by_cell, frame, levels, tabulate
from reader import Reader

import csp_ampl
from csp_ampl.core.errors import InputError

SMALL = {"rules": ["small=5"]}
WARDS = {"ash": 1, "elm": 5, "fir": 6, "oak": 40}
LISTED = "a,v " + " ".join(f"{ward},{count}" for ward, count in WARDS.items())
PEOPLE = "a,v " + " ".join(f"{ward},1" for ward, count in WARDS.items() for _ in range(count))


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (LISTED, {"layout": "cells"}),
        (LISTED, {"count": "v"}),
        (LISTED, {"layout": "microdata"}),
        (PEOPLE, {}),
    ],
    ids=["no count", "count", "a row for several", "a row each"],
)
def test_small_counts_must_be_able_to_pass_the_threshold(data, options):
    table = tabulate(data, **SMALL, **options)
    assert levels(table) == {"ash": 5, "elm": 1}
    assert by_cell(table, "lpl", "sensitive") == {"ash": 0, "elm": 1}
    assert by_cell(table, "lower")["oak"] == 1


def test_two_small_counts_do_not_cover_each_other(tmp_path):
    grid = frame("a,p,q,r K,3,2,61 L,17,45,28 M,23,36,52")
    reach = {}
    for rule, count in (("small=8", None), ("freq=9", "v")):
        options = {"dims": ["a", "b"], "value": "v", "count": count, "layout": "grid"}
        options |= {"rules": [rule], "sums": False, "singletons": False, "engine": "direct"}
        csp_ampl.protect(grid, **options).save(tmp_path / "t.csv")
        lineages = [{code: [] for code in codes} for codes in ("KLM", "pqr")]
        reader = Reader(tmp_path / "t.csv", lineages, lambda cell: (1, float("inf")))
        reach[rule] = [reader.extreme([("K", b)], 1, reader.published) for b in "pq"]
    assert min(reach["small=8"]) >= 9 > min(reach["freq=9"])


def test_a_small_total_is_sensitive_too():
    table = tabulate("a,b,v K,p,1 K,q,2 L,p,30 L,q,40", dims=["a", "b"], layout="cells", **SMALL)
    assert levels(table) == {"K,Total": 3, "K,p": 5, "K,q": 4}


def test_the_counts_serve_other_rules_and_the_cost():
    table = tabulate(LISTED, layout="cells", rules=["small=1", "freq=6,100"], cost="count")
    assert levels(table) == {"ash": 1, "elm": 5}
    assert by_cell(table, "cost")["oak"] == 40


@pytest.mark.parametrize("layout", ["cells", "microdata"])
def test_a_negative_value_is_no_count(layout):
    with pytest.raises(InputError, match=r"row 1: the value is negative, but rule small=5"):
        tabulate("a,v ash,3 elm,-2 oak,40", layout=layout, **SMALL)


@pytest.mark.parametrize("rule", ["small=2.5", "small=0", "small", "small=1,5"])
def test_the_threshold_is_one_whole_number(rule):
    with pytest.raises(InputError, match="rule 'small"):
        tabulate(LISTED, layout="cells", rules=[rule])
