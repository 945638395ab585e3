"""Small labelled data for the tests of `protect`, and a plain view of what was made of it."""

import io

import pandas as pd

from csp_ampl.core.resources import bundled
from csp_ampl.formats.labelled import read_data

DATA = bundled("data")
FIRMS = DATA / "firms.csv"
BY_REGION = {"dims": ["sector/branch", "region"], "value": "turnover", "rules": ["freq=3", "p=15"]}
BY_REGION_FLAGS = [
    *("--dim", "sector/branch", "--dim", "region", "--value", "turnover"),
    *("--rule", "freq=3", "--rule", "p=15"),
]


def frame(text):
    """Every entry is text, as in a file. Rows are separated by spaces."""
    return pd.read_csv(io.StringIO(text.replace(" ", "\n")), dtype=str, keep_default_na=False)


def tabulate(data, **options):
    """The Table, with the value in column `v`, by `a` unless other dimensions are given."""
    data = frame(data) if isinstance(data, str) else data
    defaults = {"dims": ["a"], "value": "v", "rules": ["manual=20"]}
    return read_data(data, **defaults | options).table


def by_cell(table, field="value", where=None):
    """One of the table's arrays, by each cell's labels joined with commas."""
    numbers = getattr(table, field).tolist()
    chosen = [at for at in range(len(table)) if where is None or getattr(table, where)[at]]
    return {",".join(table.name(at)): numbers[at] for at in chosen}


def levels(table):
    return by_cell(table, "upl", "sensitive")


def sums(table):
    """Each relation as its total and the set of its parts."""
    names = [",".join(table.name(at)) for at in range(len(table))]
    return {
        (
            names[row.argmin()],
            frozenset(name for name, one in zip(names, row, strict=True) if one > 0),
        )
        for row in table.relations.toarray()
    }


def singletons(table):
    return {frozenset(",".join(table.name(at)) for at in own) for own in table.singletons}
