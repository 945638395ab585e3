"""One small table in each file format, and ways to read edited copies of it."""

import numpy as np
import pytest

from csp_ampl import InputError, read
from csp_ampl.core.table import Dimension, Labels

DAT = """\
param ncells := 4;
param : a lb ub c is_p :=
1 60 0 90 6 0
2 10 0 90 1 1
3 50 0 90 5 0
4 0 0 90 1 0
;
param npcells := 1;
param : p plpl pupl :=
1 2 2 3
;
param nconstraints := 1;
param b := 1 0;
param begconst := 1 1 2 5;
param nnz := 4;
param : coef xcoef :=
1 -1 1
2 1 2
3 1 3
4 1 4
;
"""

JJ = """\
0
4
0 60 6 s 0 90 0 0 0
1 10 1 u 0 90 2 3 0
2 50 5 s 0 90 0 0 0
3 0 1 s 0 90 0 0 0
1
0 4 : 0 (-1) 1 (1) 2 (1) 3 (1)
"""

SAMPLE = {
    "value": [60, 10, 50, 0],
    "cost": [6, 1, 5, 1],
    "lower": [0] * 4,
    "upper": [90] * 4,
    "sensitive": [False, True, False, False],
    "frozen": [False] * 4,
    "forced": [False] * 4,
    "lpl": [0, 2, 0, 0],
    "upl": [0, 3, 0, 0],
    "spl": [0] * 4,
    "rhs": [0],
    "relations": [[-1, 1, 1, 1]],
}


def contents(table):
    """The table's arrays as plain lists, for comparing."""
    arrays = {name: getattr(table, name) for name in SAMPLE}
    arrays["relations"] = table.relations.toarray()
    return {name: array.tolist() for name, array in arrays.items()}


def saved(folder, name, text, edits=None):
    for old, new in (edits or {}).items():
        assert old in text
        text = text.replace(old, new, 1)
    path = folder / name
    path.write_text(text, encoding="utf-8")
    return path


def refusal(path, reader=read):
    """The message with which the file is refused, from just after its name."""
    with pytest.raises(InputError) as caught:
        reader(path)
    assert str(caught.value).startswith(str(path))
    return str(caught.value).removeprefix(str(path)).lstrip(",: ")


def labels(*codes):
    """Labels for a one-way table, crossed with a year."""
    region = Dimension("region", codes, np.array([-1] + [0] * (len(codes) - 1)))
    year = Dimension("year", ("01",), np.array([-1]))
    return Labels((region, year), np.array([[code, 0] for code in range(len(codes))]), "sales")
