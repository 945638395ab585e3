"""Parquet gives the problem that the same columns give as text."""

import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from command_line import run
from labelled import BY_REGION, BY_REGION_FLAGS, FIRMS, by_cell, frame, levels, tabulate

from csp_ampl import InputError
from csp_ampl.formats.labelled import read_data


@pytest.fixture
def stored(tmp_path):
    pytest.importorskip("pyarrow")

    def store(data, name="d"):
        data.to_parquet(tmp_path / f"{name}.parquet")
        return tmp_path / f"{name}.parquet"

    return store


def test_data_and_patterns(stored, tmp_path):
    firms = pd.read_csv(FIRMS, keep_default_na=False).astype({"region": "category"})
    data = stored(firms.set_index("sector"))
    table, wanted = (read_data(one, **BY_REGION).table for one in (data, FIRMS))
    assert (by_cell(table), levels(table)) == (by_cell(wanted), levels(wanted))
    run("protect", data, *BY_REGION_FLAGS, "-o", tmp_path / "out.csv")
    published = pd.read_csv(tmp_path / "out.csv", na_values="x", keep_default_na=False)
    run("audit", data, *BY_REGION_FLAGS, "--pattern", stored(published, "p"))


def test_marks_and_hierarchies(stored):
    tree = stored(frame("g,a N,x N,y S,z").iloc[[2, 0, 1]], "tree")
    marks = stored(frame("a,status y,sensitive z,frozen"), "marks")
    table = tabulate("a,v x,5 y,30 z,70", hierarchies={"a": tree}, marks=marks)
    assert (by_cell(table)["N"], levels(table)) == (35, {"y": 6})
    assert table.names(table.frozen) == [("z",)]


@pytest.mark.parametrize("values", [np.float32([0.1, 0.7]), [Decimal("0.10"), Decimal("0.70")]])
def test_numbers_and_codes_keep_their_digits(values, stored):
    data = stored(pd.DataFrame({"a": pd.array([2**60 + 1, 7], "Int64"), "v": values}))
    assert by_cell(tabulate(data)) == {"Total": 0.8, "7": 0.7, str(2**60 + 1): 0.1}


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"a": ["x", None], "v": [1, 2]}, "d.parquet, row 2: no code in column a"),
        ({"a": [[1], [2]], "v": [1, 2]}, "column a holds list"),
        ({"b": ["x"], "v": [1]}, "has no column a: it has 'b', 'v'"),
    ],
)
def test_a_fault_is_named(columns, message, stored):
    with pytest.raises(InputError, match=message):
        tabulate(stored(pd.DataFrame(columns)))


def test_a_damaged_file_is_named(stored):
    path = stored(frame("a,v x,1"))
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match="cannot be read as Parquet"):
        tabulate(path)


def test_the_missing_extra_is_named(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"pip install 'csp-ampl\[parquet\]'"):
        tabulate(tmp_path / "d.parquet")
