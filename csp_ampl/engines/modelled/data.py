"""Tables and cuts as data statements, by the name of the parameter. Only labels are not numbers."""

import sys
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from csp_ampl.core.cut import Cut
from csp_ampl.core.table import Floats, Ints, Mask, Table

_LONGEST_LABEL = 100  # MathProg's limit


def first_cell(table: Table) -> int:
    """Models number cells as the table's file does, and labelled cells from 1."""
    return table.first if table.labels is None else 1


def scalars(**values: float) -> dict[str, str]:
    return {name: f"param {name} := {value!r};" for name, value in values.items()}


def vectors(first: int, **arrays: Floats | Ints | Mask) -> dict[str, str]:
    """Parameters whose subscripts run from `first`."""
    return {
        name: _param(name, (f"{key} {entry}" for key, entry in enumerate(_spell(array), first)))
        for name, array in arrays.items()
    }


def table_data(table: Table) -> dict[str, str]:
    first, matrix, p = first_cell(table), table.relations, np.flatnonzero(table.sensitive)
    return {
        **scalars(ncells=len(table), first_cell=first, npcells=len(p)),
        **scalars(nconstraints=len(table.rhs), nnz=int(matrix.nnz)),
        **vectors(first, a=table.value, lb=table.lower, ub=table.upper, c=table.cost),
        **vectors(first, is_p=table.sensitive, is_frozen=table.frozen, is_hidden=table.forced),
        **vectors(1, p=p + first, plpl=table.lpl[p], pupl=table.upl[p], pspl=table.spl[p]),
        **vectors(1, b=table.rhs, begconst=matrix.indptr + 1),
        **vectors(1, coef=matrix.data, xcoef=matrix.indices + first),
    }


def label_data(table: Table) -> dict[str, str]:
    """`cell['North,Retail']`, for each cell whose label is its own and is fit to be quoted."""
    names = [table.name(position) for position in range(len(table))]
    labels = [",".join(name) for name in names if isinstance(name, tuple)]
    uses = Counter(labels)
    numbers = {
        quoted(label): number
        for number, label in enumerate(labels, 1)
        if uses[label] == 1 and _fit(label)
    }
    return {
        "LABELS": _set("LABELS", numbers) if numbers else "",
        "cell": _param("cell", (f"{label} {number}" for label, number in numbers.items())),
    }


def cut_data(cuts: Sequence[Cut], first: int) -> dict[str, str]:
    supports, weights = [], []
    for number, cut in enumerate(cuts, 1):
        cells = _spell(cut.cells + first)
        supports.append(_set(f"SUPPORT[{number}]", cells))
        weights += [f"{number} {i} {w}" for i, w in zip(cells, _spell(cut.weights), strict=True)]
    return {
        **scalars(ncuts=len(cuts)),
        "SUPPORT": "\n".join(supports),
        "weight": _param("weight", weights),
        **vectors(1, need=np.array([cut.need for cut in cuts])),
    }


def quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _fit(label: str) -> bool:
    short = len(label.encode("ascii", "backslashreplace")) <= _LONGEST_LABEL
    return short and label.isprintable() and "\\" not in label


def _param(name: str, entries: Iterable[str]) -> str:
    body = "\n".join(entries)
    return f"param {name} :=\n{body};" if body else ""


def _set(name: str, members: Iterable[str]) -> str:
    return "\n".join([f"set {name} :=", *members]) + ";"


def _spell(array: Floats | Ints | Mask) -> list[str]:
    """MathProg refuses `Infinity` in data. The models take the largest double for it."""
    if array.dtype.kind == "f":
        return list(map(repr, np.clip(array, -sys.float_info.max, sys.float_info.max).tolist()))
    return list(map(str, array.astype(np.int64).tolist()))
