"""An option or an input that changes nothing is refused, or gets a warning."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from command_line import run
from labelled import DATA, frame, levels, tabulate

import csp_ampl
from csp_ampl import InputError

TABLE = DATA / "two_way_5x6.dat"
ROWS = "a,v A,4 B,9 C,31"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("protect d.csv --count a --count=b", "--count is given twice, as a and as b"),
        ("generate --dim 3 -o a.jj --output b.jj", "--output is given twice"),
        ("audit t.jj --cells 1 --cells 2", "--cells is given twice"),
        ("protect d.csv --sums --no-sums", "--sums and --no-sums"),
        ("solve t.jj --solver-option threads=1 --solver-option Threads=2", "Threads is given"),
    ],
)
def test_two_values_for_one_option(line, cause):
    assert cause in run(*line.split(), expect=2).stderr


def test_saying_the_same_twice_is_harmless():
    assert "optimal" in run("solve", TABLE, "-q", "-q", "--jobs", 1, "--jobs=1").stdout


@pytest.mark.parametrize(
    ("marks", "cause"),
    [
        ("a,staus A,u", "Rename column staus"),
        ("a,flag A,sensitive B,frozen", "Rename column flag"),
        ("a,status,SPL A,u,3", "column SPL would be ignored"),
    ],
)
def test_marks_with_a_column_that_was_meant_to_count(marks, cause):
    with pytest.raises(InputError, match=cause):
        tabulate(ROWS, marks=frame(marks))


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"marks": frame("a,why A,asked")}, "not read: why"),
        ({"marks": frame("a,status A,u B,empty")}, "row 1: the cell is not empty"),
        ({"marks": frame("a,status A,safe"), "count": "v", "rules": "freq=5"}, "cannot make"),
        ({"sheet": "One"}, "no sheets"),
        ({"encoding": "cp1250"}, "no text file"),
        ({"total": ["All", "Sun"]}, "'Sun' is not used"),
        ({"nested": ["x/y"]}, "nested lists x/y"),
    ],
)
def test_what_has_no_effect_gets_a_warning(options, warning):
    with pytest.warns(UserWarning, match=warning):
        table = tabulate(ROWS, **{"marks": frame("a A")} | options)
    assert list(levels(table)) == ["A"]


def test_a_start_from_another_table_or_under_other_rules():
    table = csp_ampl.read(TABLE)
    own = replace(csp_ampl.solve(table, jobs=1), table=None)
    quick = {"max_iterations": 0, "jobs": 1}
    with warnings.catch_warnings(action="error"):
        csp_ampl.solve(table, start=own, **quick)
    with pytest.warns(UserWarning, match="sensitive in only one"):
        csp_ampl.solve(table, start=replace(own, sensitive=own.sensitive[1:]), **quick)
    with pytest.warns(UserWarning, match="its pattern costs"):
        csp_ampl.solve(replace(table, cost=2 * table.cost), start=own, **quick)
    with pytest.raises(InputError, match="of another table"):
        csp_ampl.solve(csp_ampl.read(DATA / "hierarchical_9x18.dat"), start=own, **quick)


@pytest.mark.parametrize("name", ["t.dat", "t.jj"])
def test_levels_that_are_all_zero_get_one_warning(name, tmp_path):
    table = csp_ampl.read(TABLE)
    one, other, sliding = np.flatnonzero(table.sensitive)[:3]
    lpl, upl, spl = table.lpl.copy(), table.upl.copy(), table.spl.copy()
    lpl[[one, other, sliding]] = upl[[one, other, sliding]] = 0
    spl[sliding] = 1
    with warnings.catch_warnings(action="ignore"):
        csp_ampl.write(replace(table, lpl=lpl, upl=upl, spl=spl), tmp_path / name)
    first = name.endswith(".dat")
    with pytest.warns(UserWarning, match=rf"cells {one + first}, {other + first}\. ") as caught:
        csp_ampl.read(tmp_path / name)
    assert len(caught) == 1
