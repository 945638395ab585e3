"""Several value columns under one pattern."""

import json
import signal
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from command_line import run
from labelled import DATA, frame

import csp_ampl
from csp_ampl.api import measures
from csp_ampl.auditing import verify

# Birch has two growers. Only Cedar and Fir can cover its apples, and only Ash and Fir its pears.
ORCHARDS = "farm,apples,pears,k Ash,2.5,300.5,9 Birch,400.5,500.5,2 Cedar,200.5,1.5,9 Fir,{},9"
BOTH = {"dims": "farm", "value": ["apples", "pears"], "count": "k", "rules": "freq=3"}
FLAGS = [
    "--dim",
    "farm",
    "--value",
    "apples",
    "--value",
    "pears",
    "--count",
    "k",
    "--rule",
    "freq=3",
]


def orchards(fir="900.5,800.5"):
    return frame(ORCHARDS.format(fir))


def hidden(protection):
    return "".join(name[0] for (name,) in protection.result.suppressed)


def safe_in_all(result, suppressed):
    tables = [own.table for own in result.measures.values()]
    return all(verify(one, one.mask(suppressed) & ~one.frozen, jobs=1) for one in tables)


def test_each_value_gets_its_own_cover():
    protection = csp_ampl.protect(orchards(), **BOTH)
    assert (hidden(protection), protection.result.cost) == ("ABC", 303 + 901 + 202)
    assert protection.published().to_numpy().tolist()[:2] == [
        ["Total", 1504, 1603],
        ["Ash", "x", "x"],
    ]
    # The dearer of the two covers is all that solving in turn can prove.
    assert (protection.result.status, protection.result.bound) == ("feasible", 901 + 303)
    assert protection.result.gap == pytest.approx(202 / 505)


def test_optimal_where_one_values_optimum_serves_all():
    result = csp_ampl.protect(orchards("120.5,110.5"), **BOTH).result
    assert (result.suppressed, result.status) == ([("Birch",), ("Fir",)], "optimal")
    assert (result.cost, result.bound, result.secondary_cost) == (1132, 1132, 231)


@pytest.mark.parametrize("seed", range(6))
def test_status_and_bound_against_every_pattern(seed):
    rng = np.random.default_rng(seed)
    cells = pd.DataFrame({"a": list("ppprrr"), "b": list("uvwuvw"), "k": [1, 9, 9, 9, 9, 9]})
    cells[["s", "t"]] = rng.lognormal(3, 1.5, (6, 2)).round(1)
    cells.loc[rng.integers(1, 6), "t"] = 0
    options = {"dims": ["a", "b"], "value": ["s", "t"], "count": "k", "rules": "freq=3,60"}
    result = csp_ampl.protect(cells, jobs=1, coincidences="all", **options).result
    assert safe_in_all(result, result.suppressed)
    table = result.measures["s"].table
    cost = table.cost + result.measures["t"].table.cost
    free = np.flatnonzero(~table.sensitive)
    proven = result.cost if result.status == "optimal" else result.bound
    for size in range(3, 7):
        for chosen in combinations(free, size):
            pattern = table.sensitive | np.isin(np.arange(len(table)), chosen)
            alone = (abs(table.relations) @ pattern.astype(int) == 1).any()
            if cost[pattern].sum() < proven - 1e-6 and not alone:
                assert not safe_in_all(result, table.names(pattern))


def test_a_cell_that_is_sensitive_in_one_value_is_hidden_in_all():
    rows = [("mill", 900, 10), ("mill", 5, 11), ("mill", 5, 12)]
    rows += [(kind, 100 + k, 20 + k * k) for kind in ("dock", "yard") for k in range(4)]
    firms = pd.DataFrame(rows, columns=["kind", "sales", "staff"])
    protection = csp_ampl.protect(firms, dims="kind", value=["staff", "sales"], rules="p=15")
    result = protection.result
    assert protection.published().set_index("kind").loc["mill"].tolist() == ["x", "x"]
    assert (result.sensitive, result.measures["staff"].sensitive) == ([("mill",)], [])
    assert result.audit[["measure", "cell", "rule", "safe"]].to_numpy().tolist() == [
        ["sales", ("mill",), "p=15", True]
    ]
    assert result.cells.groupby("measure")["suppressed"].sum().tolist() == [2, 2]
    with pytest.raises(csp_ampl.InputError, match="each value has a table of its own"):
        protection.table  # noqa: B018


@pytest.mark.parametrize("nothing", ["", "0"])
def test_a_cell_that_is_empty_in_one_value_is_no_cover_there(nothing, tmp_path):
    text = f"a,s,t,f A,50.5,40.5,u B,20.5,{nothing}, C,60.5,70.5, D,900.5,{nothing}, E,999.5,5.5,"
    frame(text).to_csv(tmp_path / "in.csv", index=False)
    flags = [tmp_path / "in.csv", "--dim", "a", "--value", "t", "--value", "s", "--status", "f"]
    run("protect", *flags, "-o", tmp_path / "out.csv", "--json", tmp_path / "out.json")
    lines = (tmp_path / "out.csv").read_text().split()
    assert lines[2:6] == ["A,x,x", f"B,{nothing or '-'},20.5", "C,x,x", f"D,{nothing or '-'},900.5"]
    for pattern in ("out.csv", "out.json"):
        assert "Warning" not in run("audit", *flags, "--pattern", tmp_path / pattern).output
    assert "NOT SAFE: t." in run("audit", *flags, "--cells", "A;B", expect=1).stdout
    run("audit", *flags, "--cells", "A;B;C")


@pytest.mark.parametrize(
    ("columns", "said"),
    [
        ({"all": lambda t: t.men + t.women}, "all follows from men and women"),
        ({"all": lambda t: ((t.men + t.women) / 1000).round(3)}, "follows from"),
        ({"all": lambda t: t.men + t.women + [7, 0, 100, 13, 250]}, None),
        ({"all": lambda t: (100 * t.women / t.men).round(1)}, "all is a rate of women to men"),
        ({"all": lambda t: t.men}, "follows from"),
        ({"all": lambda t: (t.men * 1.21).round(1)}, "all follows from men in"),
        ({"all": lambda t: t.men - t.women}, "follows from"),
    ],
)
def test_values_that_follow_from_each_other_are_refused(columns, said):
    people = pd.DataFrame({"a": list("pqrst"), "men": [1, 40, 173, 95, 488], "k": [1, 9, 9, 9, 9]})
    people = people.assign(women=[30, 2, 251, 64, 119]).assign(**columns)
    options = {"dims": "a", "value": ["men", "women", "all"], "count": "k", "rules": "freq=3"}
    if said:
        with pytest.raises(csp_ampl.InputError, match=said):
            csp_ampl.protect(people, **options)
    assert csp_ampl.protect(people, coincidences="all" if said else None, **options).result.safe


def test_a_sum_is_found_among_more_values_than_rows():
    cells = frame("a,w,x,y,z,k p,3,10,13,70,1 q,20,41,61,5,9")
    options = {"dims": "a", "value": list("wxyz"), "count": "k", "rules": "freq=3"}
    with pytest.raises(csp_ampl.InputError, match="y follows from w and x"):
        csp_ampl.protect(cells, **options)
    assert csp_ampl.protect(cells, coincidences="y", **options).result.safe


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"value": []}, "a list of names"),
        ({"value": ["apples", "plums"]}, "value plums: the DataFrame has no column plums"),
        ({"layout": "grid"}, "a grid holds one value"),
        ({"master": "own.mod"}, "master is for one table"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"tables": [{"value": "apples"}]}, "list them once"),
    ],
)
def test_what_cannot_be_done_is_refused(options, said):
    with pytest.raises(csp_ampl.InputError, match=said):
        csp_ampl.protect(orchards(), **BOTH | options)


def test_a_value_that_cannot_be_protected_is_named():
    cells = frame("a,s,t,f A,50.5,40.5,u B,20.5,0, Total,71,40.5,frozen")
    result = csp_ampl.protect(cells, dims="a", value=["s", "t"], status="f").result
    assert (result.status, result.suppressed, result.cost) == ("infeasible", [], None)
    assert result.shortfalls[0].cell == ("A",)
    assert "it is t that cannot be protected" in result.notes


@pytest.mark.parametrize("method", ["fast", "classic", "stabilized", "monolithic"])
def test_with_no_iterations_the_pattern_and_every_checkpoint_are_safe_in_all(method):
    saved = []
    options = {"method": method, "max_iterations": 0, "checkpoint": saved.append}
    result = csp_ampl.protect(orchards(), **BOTH, **options).result
    assert (result.status, result.iterations) == ("feasible", 0)
    assert saved
    assert all(safe_in_all(result, one.suppressed) for one in [*saved, result])


@pytest.mark.parametrize("during", [1, 2, 3, 4])
def test_ctrl_c_ends_all_the_searches_and_leaves_a_pattern_that_is_safe_in_all(during, monkeypatch):
    limits = []

    def solve(table, *, progress, **options):
        limits.append(options["max_iterations"])
        pressed = [signal.SIGINT] * (len(limits) == during)

        def listen(step):
            if pressed and step.cost is not None:
                signal.raise_signal(pressed.pop())

        return csp_ampl.solve(table, progress=listen, **options)

    monkeypatch.setattr(measures, "solve", solve)
    before = signal.getsignal(signal.SIGINT)
    result = csp_ampl.protect(orchards(), **BOTH).result
    assert (result.status, result.notes[-1]) == ("feasible", "stopped by Ctrl-C")
    assert safe_in_all(result, result.suppressed)
    assert limits[during:] in ([], [0])
    assert signal.getsignal(signal.SIGINT) is before


def test_a_pattern_that_fails_one_values_audit_is_never_given(monkeypatch):
    tables = []

    def always_the_first(table, **options):
        tables.append(table)
        return csp_ampl.solve(tables[0], **options)

    monkeypatch.setattr(measures, "solve", always_the_first)
    with pytest.raises(csp_ampl.EngineError, match="rejected the pattern"):
        csp_ampl.protect(orchards(), **BOTH)


def test_a_safe_start_is_kept_unless_it_is_beaten():
    cells, start = orchards("160.5,150.5"), [("Birch",), ("Fir",)]
    assert hidden(csp_ampl.protect(cells, start=start, max_iterations=0, **BOTH)) == "BF"


def test_the_commands_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    orchards().to_csv("in.csv", index=False)
    files = ["-o", "out.csv", "--json", "r.json", "--report", "r.html", "--save-table", "t.jj"]
    assert "t_apples.jj, t_pears.jj" in run("protect", "in.csv", *FLAGS, *files).stderr
    assert csp_ampl.Result.load("r.json").cost == 1406
    assert csp_ampl.solve(csp_ampl.read("t_pears.jj")).cost == 1204
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "Attacker intervals: apples" in page
    assert "Attacker intervals: pears" in page
    run("protect", "in.csv", *FLAGS, "--start", "r.json", "--json", "r.json")

    out = tmp_path / "out.csv"
    out.write_text(out.read_text().replace("Ash,x,x", "Ash,x,300.5"))
    run("audit", "in.csv", *FLAGS, "--pattern", out, "--json", "a.json", expect=1)
    audit = json.loads((tmp_path / "a.json").read_text())
    assert (audit["safe"], audit["exposed"]) == (False, [["Birch"]])
    assert [one["safe"] for one in audit["measures"].values()] == [True, False]


@pytest.mark.parametrize(
    ("name", "flags"),
    [("all.csv", []), ("{table}.csv", ["--grid"]), ("a.xlsx", ["--grid"]), ("a.xlsx", [])],
)
def test_linked_tables_of_two_values_audit_as_their_result(name, flags, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    firms = pd.read_csv(DATA / "firms.csv", keep_default_na=False)
    firms.assign(staff=firms.index * 7 % 31 + 1).to_csv("firms.csv", index=False)
    text = (DATA / "firms_linked.toml").read_text().replace('"turnover"', '["turnover", "staff"]')
    (tmp_path / "job.toml").write_text(text)
    run("protect", "job.toml", "-o", name, "--json", "r.json", "--max-iterations", "0", *flags)
    first, second = (run("audit", "job.toml", "--pattern", one).output for one in (name, "r.json"))
    assert first == second
    assert "Safe in every value" in first


def test_a_grid_has_a_row_for_each_value():
    cells = frame("a,b,s,t,f p,u,10.5,3.5,u p,v,20.5,7.5, q,u,30.5,1.5, q,v,40.5,9.5, q,w,8.5,,")
    grid = csp_ampl.protect(cells, dims=["a", "b"], value=["s", "t"], status="f").published(
        grid=True
    )
    assert grid.index.names == ["a", "measure"]
    assert grid.index.tolist() == [(a, m) for a in ("Total", "p", "q") for m in "st"]
    assert grid.loc["q"].to_numpy().tolist() == [[79.5, "x", "x", 8.5], [11, "x", "x", "-"]]


def test_no_value_takes_all_the_time_before_the_others_have_a_pattern(monkeypatch):
    limits = []

    def solve(table, **options):
        limits.append(options["time_limit"])
        return csp_ampl.solve(table, **options)

    monkeypatch.setattr(measures, "solve", solve)
    assert csp_ampl.protect(orchards(), time_limit=9000, **BOTH).result.safe
    assert limits[0] <= 3000
    assert max(limits) < 9000


def test_a_listed_0_is_published_as_0_and_a_blank_is_not():
    cells = frame("a,b,n p,u,0 p,v,20 p,w,35 q,u,2 q,v,47 q,w, r,u,64 r,v,31 r,w,18")
    protection = csp_ampl.protect(cells, dims=["a", "b"], value="n", count="n", rules="freq=3")
    grid = protection.published(grid=True)
    assert (grid.loc["p", "u"], grid.loc["q", "w"]) == (0, "-")
