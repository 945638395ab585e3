"""Groupings that cross are protected together, against a reader who has the files and the map."""

import csv
from itertools import product

import numpy as np
import pandas as pd
import pytest
from command_line import run
from labelled import by_cell, frame, levels, sums, tabulate
from scipy.optimize import linprog

import csp_ampl
from csp_ampl import InputError
from csp_ampl.formats.labelled import read_data

TOWNS = "town,shire,kind,v Ash,E,port,3 Bay,E,farm,25 Cot,W,port,17 Dam,W,farm,42 Elm,E,port,30"
COUNTS = {"value": "v", "count": "v", "rules": ["freq=5"]}


class MapReader:
    """Reads published lists of counts, and knows which `units` each code of each file stands for.

    The units are those of the finest cross table, and none is negative. A listed cell is at
    least 1, and any other is 0. Nothing of csp_ampl is used.
    """

    def __init__(self, units, files):
        self.terms, self.known, self.listed = {}, {}, []
        for path, dims in files.items():
            with open(path, encoding="utf-8", newline="") as file:
                shown = {tuple(row[:-1]): row[-1] for row in list(csv.reader(file))[1:]}
            codes = [
                {"Total": np.ones(len(units), dtype=bool)}
                | {code: (units[name] == code).to_numpy() for name in dim for code in units[name]}
                for dim in dims
            ]
            assert set(shown) <= set(product(*codes))
            for cell in product(*codes):
                members = [own[code] for own, code in zip(codes, cell, strict=True)]
                self.terms[path, cell] = np.all(members, axis=0).astype(float)
                if shown.get(cell) == "x":
                    self.listed.append((path, cell))
                else:
                    self.known[path, cell] = float(shown.get(cell, 0))

    def interval(self, cell, known=None):
        known = self.known if known is None else known
        filled = [one for one in self.terms if one not in known]
        ends = []
        for sign in (1, -1):
            found = linprog(
                sign * self.terms[cell],
                A_ub=[-self.terms[one] for one in filled],
                b_ub=-np.ones(len(filled)),
                A_eq=[self.terms[one] for one in known] or None,
                b_eq=list(known.values()) or None,
                options={"presolve": False},
            )
            assert found.status in (0, 3), found.message
            ends.append(sign * found.fun if found.status == 0 else np.inf)
        return ends

    def check(self, truth, most):
        """Each count of 1 to `most` could be one more, and one less unless that is evident."""
        empty = {cell: 0.0 for cell, value in self.known.items() if value == 0}
        small = [cell for cell, terms in self.terms.items() if 0 < terms @ truth <= most]
        assert small
        for cell in {self.terms[cell].tobytes(): cell for cell in small}.values():
            value, (low, high) = self.terms[cell] @ truth, self.interval(cell)
            assert high >= value + 1 - 1e-6, cell
            if low > max(value - 1, 1) + 1e-6:
                assert low <= self.interval(cell, empty)[0] + 1e-6, cell


def census(seed):
    """People by town, age and sex. A few towns have few, and some groups coincide or nest."""
    random = np.random.default_rng(seed)
    towns = pd.DataFrame({"town": [f"t{at}" for at in range(8)]})
    towns["shire"] = ["s0", "s1", "s1", "s2", "s2", "s3", "s3", "s4"]
    towns["kind"] = ["k0", "k1", "k2", "k1", "k2", "k3", *random.choice(["k3", "k4", "k2"], 2)]
    towns["coast"] = random.permutation(["c0", "c1", "c2", "c0"] * 2)
    ages = pd.DataFrame({"band": ["young", "young", "old"], "age": ["a0", "a1", "a2"]})
    units = towns.merge(ages, how="cross")
    units["v"] = random.choice([0, 1, 2, 3, 9, 14, 22], len(units))
    return units


def publish(units, dims, folder, route, **options):
    """Protect a table for each of `dims`, and give the reader who has their files."""
    tables = [{"name": f"t{at}", "dims": own} for at, own in enumerate(dims)]
    if route == "microdata":
        data, given = units.loc[units.index.repeat(units["v"])].drop(columns="v"), {}
    else:
        data, given = units, {"value": "v", "count": "v", "coincidences": "all"}
    protection = csp_ampl.protect(
        data, tables=tables, rules=["freq=4"], singletons=False, **given, **options
    )
    protection.save(folder / "{table}.csv")
    files = {folder / f"t{at}.csv": [dim.split("/") for dim in own] for at, own in enumerate(dims)}
    return protection, MapReader(units, files)


BOTH = ["shire/town", "kind/town"]
DESIGNS = {
    "towns in both": ([["shire/town", "age"], ["kind/town", "age"]], []),
    "towns in one": ([["shire/town", "age"], ["kind", "age"]], BOTH),
    "towns in neither": ([["shire", "age"], ["kind", "age"]], BOTH),
    "towns apart": ([["shire", "age"], ["kind", "age"], ["town", "age"]], BOTH),
    "towns by less": ([["shire", "age"], ["kind", "age"], ["town"]], BOTH),
    "three groupings": (
        [["shire", "age"], ["kind", "age"], ["coast", "age"]],
        [*BOTH, "coast/town"],
    ),
    "other levels": ([["shire/town", "band"], ["kind", "age"]], [*BOTH, "band/age"]),
    "one tree, two skips": ([["town", "band"], ["shire", "age"]], ["shire/town", "band/age"]),
    "not stated": ([["shire", "age"], ["kind", "age"]], []),
}


@pytest.mark.parametrize(
    ("design", "route"), [*product(DESIGNS, ["microdata"]), *product(list(DESIGNS)[:3], ["cells"])]
)
def test_the_reader_recovers_no_small_count(design, route, tmp_path):
    (dims, nested), units = DESIGNS[design], census(len(design + route))
    protection, reader = publish(units, dims, tmp_path, route, nested=nested)
    assert protection.result.safe
    reader.check(units["v"].to_numpy(), most=3)


def test_tables_that_are_protected_apart_do_not_stand_up_to_that_reader(tmp_path):
    units = frame(TOWNS).astype({"v": int})
    files = {}
    for dim in BOTH:
        files[tmp_path / f"{dim[:4]}.csv"] = [dim.split("/")]
        csp_ampl.protect(units, dims=[dim], **COUNTS).save(tmp_path / f"{dim[:4]}.csv")
    with pytest.raises(AssertionError, match="Ash"):
        MapReader(units, files).check(units["v"].to_numpy(), most=4)


def test_each_grouping_gives_its_relations_over_the_same_towns():
    table = tabulate(TOWNS, dims=BOTH, **COUNTS)
    assert sums(table) == {
        ("Total", frozenset("EW")),
        ("Total", frozenset({"port", "farm"})),
        ("E", frozenset({"Ash", "Bay", "Elm"})),
        ("W", frozenset({"Cot", "Dam"})),
        ("port", frozenset({"Ash", "Cot", "Elm"})),
        ("farm", frozenset({"Bay", "Dam"})),
    }


def test_columns_files_and_separate_lists_give_one_problem():
    towns = frame(TOWNS)
    own = [towns[[name, "town"]] for name in ("shire", "kind")]
    by_file = [{"dims": ["town"], "hierarchies": {"town": tree}} for tree in own]
    apart = [{"dims": [dim], "data": towns[[*dim.split("/"), "v"]]} for dim in BOTH]
    wanted = tabulate(towns, dims=BOTH, **COUNTS)
    for tables in (by_file, apart, [apart[0], by_file[1]], [by_file[0], apart[1]]):
        table = tabulate(towns, tables=tables, **COUNTS)
        assert (by_cell(table), sums(table)) == (by_cell(wanted), sums(wanted))
        assert levels(table) == {"Ash": 1}


def groups_only(kinds):
    """Two lists that have no towns, and a hierarchy for each. Shire X is all of kind fen."""
    towns = frame(f"{TOWNS} Fen,X,fen,2")
    tables = [
        {"data": frame(text), "hierarchies": {"town": towns[[name, "town"]]}}
        for name, text in (("shire", "town,v E,58 W,59 X,2"), ("kind", f"town,v {kinds}"))
    ]
    return tabulate(towns, dims=["town"], tables=tables, **COUNTS)


def test_lists_of_groups_are_tied_by_their_hierarchies_alone():
    table = groups_only("port,50 farm,67 fen,2")
    hidden = [("X",), ("fen",), ("E",), ("W",)]
    assert not csp_ampl.audit(table, hidden).safe  # E + W = port + farm
    assert csp_ampl.audit(table, [*hidden, ("port",)]).safe
    with pytest.raises(InputError, match=r"X|fen"):
        groups_only("port,50 farm,66 fen,3")


def test_a_level_stops_at_what_the_map_makes_evident():
    data = frame("town,shire,kind A,P,big B,Q,big C,R,big" + " D,R,small E,S,small F,S,mid" * 9)
    options = {"tables": [{"dims": ["shire"]}, {"dims": ["kind"]}], "nested": BOTH}
    table = read_data(data, rules=["freq=4,60"], **options).table
    assert by_cell(table, "lpl")["big"] == 1  # it holds P and Q, so it is not under 2
    assert by_cell(table, "upl")["big"] == pytest.approx(1.8)


def test_groups_with_one_code_are_told_apart_unless_they_are_the_same():
    rows = "town,shire,kind,v 1,1,1,3 2,1,2,25 3,2,1,17 4,2,2,42 5,9,9,11 6,9,9,12"
    cells = by_cell(tabulate(rows, dims=BOTH, **COUNTS))
    assert {name: cells[name] for name in ("1", "shire 1", "kind 1", "9")} == {
        "1": 3,
        "shire 1": 28,
        "kind 1": 20,
        "9": 23,
    }


def test_a_town_that_one_grouping_lacks_is_refused():
    tables = [{"dims": [BOTH[0]]}, {"dims": [BOTH[1]], "data": frame("kind,town,v port,,117")}]
    with pytest.raises(InputError, match="'Ash' is a finest code of shire/town, but not of kind"):
        tabulate(TOWNS, tables=tables, **COUNTS)


@pytest.mark.parametrize(
    ("towns", "output"), [(True, "all.csv"), (True, "all.xlsx"), (False, "all.csv")]
)
def test_the_command_publishes_reports_and_audits(towns, output, tmp_path):
    census(3).to_csv(tmp_path / "c.csv", index=False)
    (tmp_path / "c.toml").write_text(
        f'data = "c.csv"\nnested = {BOTH}\n'
        '[[tables]]\ndims = ["shire", "age"]\n[[tables]]\ndims = ["kind", "age"]'
    )
    data = ["c.csv", "--dim", BOTH[0], "--dim", BOTH[1], "--dim", "age"] if towns else ["c.toml"]
    data = [tmp_path / data[0], *data[1:], "--value", "v", "--count", "v", "--rule", "freq=4"]
    data += ["--coincidence", "all"]
    run("protect", *data, "-o", tmp_path / output, "--report", tmp_path / "r.html")
    assert all(code in (tmp_path / "r.html").read_text() for code in ("s3", "k2"))
    run("audit", *data, "--pattern", tmp_path / output)
    if output == "all.csv":
        codes = set(pd.read_csv(tmp_path / output)["town"])
        assert {"s1", "k1"} < codes
        assert ("t1" in codes) == towns
        assert not any("unpublished" in code for code in codes)


@pytest.mark.parametrize("finest", ["/region", ""])
def test_norwegian_municipalities_by_county_and_by_size(finest, shared, tmp_path):
    path = shared / "real" / "ssb" / "z2.csv"
    dims = {name: [name + finest, "hovedint"] for name in ("fylke", "kostragr")}
    protection = csp_ampl.protect(
        path,
        tables=[{"name": name, "dims": own} for name, own in dims.items()],
        nested=["fylke/region", "kostragr/region"],
        value="ant",
        count="ant",
        rules=["freq=4"] if finest else ["freq=6"],
    )
    protection.save(tmp_path / "{table}.csv")
    units = pd.read_csv(path, dtype=str)
    files = {tmp_path / f"{name}.csv": [d.split("/") for d in own] for name, own in dims.items()}
    MapReader(units, files).check(units["ant"].to_numpy(float), most=3 if finest else 5)


def test_each_table_lists_the_towns_under_their_own_groups():
    protection = csp_ampl.protect(frame(TOWNS), dims=BOTH, **COUNTS)
    assert " ".join(protection.published(table="by_kind")["town"]) == (
        "Total farm Bay Dam port Ash Elm Cot"
    )


def test_a_zero_of_one_grouping_is_not_taken_for_an_empty_cell_of_the_other():
    rows = "town,shire,kind,age A,E,port,y B,E,farm,o C,W,port,y D,W,farm,y"
    table = read_data(frame(rows), dims=[*BOTH, "age"], rules=["zero=1"]).table
    assert levels(table).keys() == {"A,o", "B,y", "C,o", "D,o", "W,o", "port,o"}


def test_values_with_different_overlaps_are_refused():
    rows = "town,shire,kind,v,w A,E,port,3,5 B,E,farm,8,9 C,W,port,7,4 D,W,farm,6,20 F,X,port,9,"
    options = {"tables": [{"dims": ["shire"]}, {"dims": ["kind"]}], "nested": BOTH}
    with pytest.raises(InputError, match="same empty cells"):
        csp_ampl.protect(frame(rows), value=["v", "w"], rules="small=2", **options)
