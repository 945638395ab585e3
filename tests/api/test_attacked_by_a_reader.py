"""Random tables go in by every route, and what is published is attacked from the file alone.

What must stay unknown is worked out here by loops over the rows, from the rules as documented.
"""

import os
from collections import Counter, defaultdict
from itertools import product

import numpy as np
import pandas as pd
import pytest
from labelled import by_cell, singletons, sums
from reader import Reader, covers

import csp_ampl
from csp_ampl.formats.labelled import read_data

SEEDS = range(int(os.environ.get("CSP_AMPL_SEEDS", "2")))
KINDS = ("counts", "amounts", "losses", "mixed", "signed", "chains")
GROUP = {"a1": "G", "a2": "G", "a3": "G", "a4": "H"}
LINEAGES = [{code: [group] for code, group in GROUP.items()}, {code: [] for code in "pqrs"}]
PARENTS = [GROUP | {"G": "Total", "H": "Total"}, dict.fromkeys("pqrs", "Total")]
TREE = pd.DataFrame({"g": GROUP.values(), "a": GROUP.keys()})
THRESHOLD, P = 5, 25
SLACK = 1e-6

RDA = """a
<RECODEABLE> <HIERARCHICAL> <HIERCODELIST> "a.hrc" <HIERLEADSTRING> "@"
b
<RECODEABLE>
v
<NUMERIC>
n
<FREQUENCY>
"""


def random_rows(kind, seed):
    """A row a contribution. Only in `chains` is a firm in several cells."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    leaves = list(product(*LINEAGES))
    few = (
        [1, 1, 1, 2] if seed % 2 else [2]
    )  # sole contributors need cover that would serve sums too
    sizes = [rng.choice(rng.choice([0, *few], 1) if rng.random() < 0.4 else [5, 9]) for _ in leaves]
    sizes[:2] = few[:1] * 2
    rows = pd.DataFrame(np.repeat(leaves, sizes, axis=0), columns=["a", "b"])
    amounts = rng.lognormal(3, 1, len(rows)).round() + 1
    amounts[rng.random(len(rows)) < 0.03] *= 40
    signs = dict(zip(leaves, rng.choice([1, -1], len(leaves), p=[0.8, 0.2]), strict=True))
    if kind in ("mixed", "signed"):
        amounts *= [signs[cell] for cell in zip(rows["a"], rows["b"], strict=True)]
    if kind == "chains":
        amounts[rng.integers(len(rows))] = -1
    return rows.assign(
        g=rows["a"].map(GROUP),
        v={"counts": 1, "losses": -amounts}.get(kind, amounts),
        id=rng.integers(0, len(rows) // 2, len(rows)) if kind == "chains" else range(len(rows)),
    )


def contributions(rows):
    """Each cell's amounts by contributor."""
    cells = defaultdict(Counter)
    for row in rows.itertuples():
        for cell in covers(LINEAGES)((row.a, row.b)):
            cells[cell][row.id] += row.v
    return dict(cells)


def level(kind, amounts):
    """What the rules ask for, or None."""
    sizes = sorted(map(abs, amounts.values()), reverse=True)
    asked = [abs(amounts.total()) / 10] if len(sizes) < THRESHOLD else []
    if kind != "counts" and sum(sizes[2:]) < sizes[0] * P / 100:
        asked.append(sizes[0] * P / 100 - sum(sizes[2:]))
    return max(1, *asked) if asked else None


def knowledge(kind, amounts):
    if kind == "counts":
        return 1, np.inf
    if kind == "signed" or min(amounts.values()) < 0 < max(amounts.values()):
        return -np.inf, np.inf
    return (0, np.inf) if amounts.total() >= 0 else (-np.inf, 0)


def secrets(kind, cells):
    """The sensitive cells and sums, each as its cells, its value and its level."""
    groups = defaultdict(list)
    for cell in cells:
        if level(kind, cells[cell]):
            groups[cell].append(cell)
            for axis, parents in enumerate(PARENTS):
                if cell[axis] != "Total":
                    groups[axis, parents[cell[axis]], cell[1 - axis]].append(cell)
    for group in dict.fromkeys(map(tuple, groups.values())):
        merged = Counter()
        for cell in group:
            merged.update(cells[cell])
        if needed := level(kind, merged):
            yield group, merged.total(), needed


def leaks(kind, rows, path):
    cells = contributions(rows)
    reader = Reader(path, LINEAGES, lambda cell: knowledge(kind, cells[cell]))
    assert reader.published.items() <= {cell: own.total() for cell, own in cells.items()}.items()
    insiders = defaultdict(dict)
    for cell, amounts in cells.items():
        if len(amounts) == 1:
            insiders[next(iter(amounts))][cell] = amounts.total()
    for (group, value, needed), sign in product(secrets(kind, cells), (-1, 1)):
        for own in [{}, *insiders.values()] if len(group) == 1 else [{}]:
            reach = sign * (reader.extreme(group, sign, reader.published | own) - value)
            # Nothing can be kept from one who knows it before a value is published.
            if reach < needed - SLACK and (
                reach < sign * (reader.extreme(group, sign, own) - value) - SLACK
            ):
                yield group, sign, list(own)


def routes(kind, rows, folder):
    """The same table in each form that can hold it, as data and options."""
    rules = [f"freq={THRESHOLD}", *[f"p={P}"] * (kind != "counts")]
    common = {"value": "v", "rules": rules} | ({"signed": True} if kind == "signed" else {})
    nested = common | {"dims": ["g/a", "b"]}
    by_tree = common | {"dims": ["a", "b"], "hierarchies": {"a": TREE}, "coincidences": ["all"]}
    halves = [{"dims": ["g", "b"]}, {"dims": ["g/a", "b"]}]
    found = {
        "ids": (rows, nested | {"contributor": "id"}),
        "linked rows": (rows, common | {"contributor": "id", "tables": halves}),
    }
    if kind == "chains":
        return found

    listed = pd.DataFrame(
        [
            [*cell, own.total(), len(own), *[*sorted(own.values(), key=abs)[::-1], 0][:2]]
            for cell, own in contributions(rows).items()
        ],
        columns=["a", "b", "v", "n", "first", "second"],
    )
    finest = listed[listed["a"].isin(list(GROUP)) & (listed["b"] != "Total")]
    top = [] if kind == "counts" else ["first", "second"]
    counted = by_tree | {"count": "n", "top": top}
    margin = listed[listed["a"] == "Total"]
    (folder / "t.rda").write_text(RDA + "".join(f"{name}\n<MAXSCORE>\n" for name in top))
    (folder / "a.hrc").write_text("G\n@a1\n@a2\n@a3\nH\n@a4\n")
    listed[["a", "b", "v", "n", *top]].to_csv(folder / "t.tab", sep=";", header=False, index=False)
    found |= {
        "rows": (rows, nested | {"layout": "microdata"}),
        "finest cells": (finest, counted),
        "all cells": (listed, counted),
        "tab": (folder / "t.tab", common),
    }
    if kind not in ("mixed", "signed"):  # a margin on its own does not show what cancels in it
        tables = [{}, {"data": margin, "dims": ["b"]}]
        found["linked cells"] = (finest, counted | {"tables": tables})
    if kind == "counts":
        grid = finest.pivot(index="a", columns="b", values="v").astype(object).fillna("-")
        uncounted = {"data": margin, "dims": ["b"], "count": None, "rules": ["manual=10"]}
        found |= {
            "weights": (finest.assign(v=1), by_tree | {"weight": "n"}),
            "one column": (finest, by_tree | {"count": "v"}),
            "grid": (grid, by_tree | {"count": "v", "layout": "grid"}),
            "half counted": (finest, counted | {"tables": [{}, uncounted]}),
        }
    return found


def problem(table):
    fields = ("value", "cost", "lower", "upper", "sensitive", "frozen", "lpl", "upl")
    totals = {
        frozenset(map(table.name, one.cells)): (round(one.lpl, 6), round(one.upl, 6))
        for one in table.sums
    }
    numbers = [{name: round(x, 6) for name, x in by_cell(table, one).items()} for one in fields]
    return numbers, totals, sums(table), singletons(table)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_route_gives_the_same_problem(kind, seed, tmp_path):
    ways = routes(kind, random_rows(kind, seed), tmp_path)
    found = {
        name: problem(read_data(data, **ways[name][1]).table) for name, (data, _) in ways.items()
    }
    assert [name for name in found if found[name] != found["ids"]] == []


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_no_reader_learns_a_secret_from_the_published_file(kind, seed, tmp_path):
    rows, path, attacked = random_rows(kind, seed), tmp_path / "published.csv", set()
    ways = list(routes(kind, rows, tmp_path).items())
    for name, (data, options) in ways[seed % 2 :: 2]:  # two seeds take them all between them
        csp_ampl.protect(data, **options, engine="direct", jobs=1, max_iterations=1).save(path)
        if path.read_text() not in attacked:
            attacked.add(path.read_text())
            assert list(leaks(kind, rows, path)) == [], name


def random_counts(seed):
    """Many are 0 or small, and one row is all but one in the first column."""
    rng = np.random.default_rng([seed, len(KINDS)])
    counts = rng.choice([0, 1, 3, 12, 25], (4, 4), p=[0.3, 0.1, 0.1, 0.25, 0.25])
    counts[0], counts[1:, 0] = [20, 0, seed % 2, 0], counts[1:, 0] + 1
    counts[-1, 1:] += 1  # so that microdata has every code
    return dict(zip(product(*LINEAGES), counts.ravel().tolist(), strict=True))


def count_routes(counts, rules, folder):
    listed = pd.DataFrame([(*cell, n) for cell, n in counts.items()], columns=["a", "b", "v"])
    listed["n"] = listed["v"]
    people = listed.loc[listed.index.repeat(listed["v"])].assign(v=1)
    common = {"value": "v", "rules": rules}
    by_tree = common | {"dims": ["a", "b"], "hierarchies": {"a": TREE}, "coincidences": ["all"]}
    (folder / "t.rda").write_text(RDA)
    (folder / "a.hrc").write_text("G\n@a1\n@a2\n@a3\nH\n@a4\n")
    listed.to_csv(folder / "t.tab", sep=";", header=False, index=False)
    halves = [{"dims": ["g", "b"]}, {"dims": ["g/a", "b"]}]
    grid = listed.pivot(index="a", columns="b", values="v")
    return {
        "people": (people, by_tree),
        "linked": (people.assign(g=people["a"].map(GROUP)), common | {"tables": halves}),
        "with zeros": (listed, by_tree | {"count": "n"}),
        "without zeros": (listed[listed["v"] > 0], by_tree | {"count": "v"}),
        "grid": (grid, by_tree | {"count": "v", "layout": "grid"}),
        "tab": (folder / "t.tab", common),
    }


def count_leaks(counts, rule, path):
    """The sums of cells that a reader can keep under what the rule leaves open."""
    cells = Counter()
    for leaf, count in counts.items():
        cells.update(dict.fromkeys(covers(LINEAGES)(leaf), count))
    kind, number = rule.split("=")
    reader = Reader(path, LINEAGES, lambda cell: (kind == "small" and cells[cell] > 0, np.inf))
    assert reader.published.items() <= cells.items()
    for (a, b), count in cells.items():
        secret, needed = [(a, b)], int(number) + (kind != "zero")
        if kind == "group":
            secret = [(a, other) for other in "pqrs" if other != b]
        flagged = {
            "small": 0 < count < needed,
            "zero": count == 0,
            "group": b != "Total" and count > 0 and cells[a, "Total"] - count < needed,
        }
        if flagged[kind] and reader.extreme(secret, 1, reader.published) < needed - SLACK:
            yield secret


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("rule", ["small=4", "zero=2", "group=1"])
def test_no_reader_learns_what_a_rule_for_counts_keeps(rule, seed, tmp_path):
    counts, path, attacked = random_counts(seed), tmp_path / "published.csv", set()
    ways = count_routes(counts, [rule], tmp_path)
    if rule != "small=4":  # under which a 0 is a cell only where it is listed
        found = [problem(read_data(data, **options).table) for data, options in ways.values()]
        assert [name for name, one in zip(ways, found, strict=True) if one != found[0]] == []
    for name, (data, options) in list(ways.items())[seed % 2 :: 2]:
        protection = csp_ampl.protect(data, **options, engine="direct", jobs=1, max_iterations=1)
        protection.save(path)
        if path.read_text() not in attacked:
            attacked.add(path.read_text())
            assert list(count_leaks(counts, rule, path)) == [], name
    # The sensitive cells alone are not enough, so the attack can succeed.
    table = protection.table
    lines = [
        ",".join([*table.name(at), "x" if table.sensitive[at] else str(table.value[at])])
        for at in range(len(table))
    ]
    path.write_text("\n".join(["a,b,v", *lines]))
    assert list(count_leaks(counts, rule, path))


@pytest.mark.parametrize(
    ("kind", "rows", "hidden", "leak"),
    [
        ("counts", {"p": [1], "q": [1], "r": [1] * 9}, "pq", ("p", 1)),
        ("amounts", {"p": [90, 1, 1, 1], "q": [80, 1, 1, 1], "r": [9] * 9}, "pq", ("pq", 1)),
        ("amounts", {"p": [50], "q": [30, 30, 30], "r": [9] * 9}, "pq", ("q", 1)),
        ("losses", {"p": [-900, -1, -1, -1], "q": [-1] * 4, "r": [-9] * 9}, "pq", ("p", -1)),
    ],
    ids=["least count", "sum", "sole contributor", "sign"],
)
def test_the_reader_finds_each_kind_of_leak(kind, rows, hidden, leak, tmp_path):
    rows = pd.DataFrame([("a1", b, v) for b in rows for v in rows[b]], columns=["a", "b", "v"])
    rows["id"] = rows.index
    lines = [
        f"{a},{b},{'x' if b in hidden else own.total()}"
        for (a, b), own in contributions(rows).items()
    ]
    (tmp_path / "t.csv").write_text("\n".join(["a,b,v", *lines]))
    found = leaks(kind, rows, tmp_path / "t.csv")
    assert leak in {("".join(b for _, b in group), sign) for group, sign, _ in found}
