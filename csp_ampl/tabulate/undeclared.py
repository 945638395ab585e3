"""Refuse a listing that holds relations which the user did not declare."""

import numpy as np
import pandas as pd

from csp_ampl.errors import InputError
from csp_ampl.table import Floats, Ints
from csp_ampl.tabulate.cells import Placed
from csp_ampl.tabulate.hierarchy import TOTAL


def refuse_undeclared(
    placed: Placed, rows: pd.DataFrame, finest: pd.DataFrame, unit: float
) -> None:
    """A total taken for an ordinary code would hide a relation that every reader can see."""
    spec = placed.part.spec
    named = {code.strip().casefold() for code in spec.total}
    used = any((listed == 0).any() for listed in placed.nodes.values())
    if placed.part.own_totals or TOTAL.casefold() in named or (named and not used):
        return  # a code given for one dimension's total settles nothing about the others
    keys, value = finest.index.to_numpy(), finest["value"].fillna(0).to_numpy(float)
    for axis, listed in placed.nodes.items():
        if (listed == 0).any():
            continue
        dimension = placed.space.dimensions[axis]
        nodes = placed.space.nodes(keys, axis)
        line = keys - nodes * placed.space.strides[axis]
        for node in _sums_of_siblings(nodes, dimension.parent[nodes], line, value, unit)[:1]:
            code = placed.hierarchies[axis].lineages[node][-1]
            lines = [
                f"{placed.part.sheet.source}: code {code!r} of {dimension.name} equals the sum of "
                "the others, so it may be their total.",
                f"If it is, add --total {code!r}",
                f"If that is by chance, add --total {TOTAL}, which turns this check off",
            ]
            if spec.stated_layout() == "auto" and not placed.is_total.any():
                lines.append("If each row is one contributor, add --layout microdata")
            raise InputError("\n  ".join(lines))


def _sums_of_siblings(
    nodes: Ints, parents: Ints, line: Ints, value: Floats, unit: float
) -> list[int]:
    """The nodes that equal the sum of two or more siblings along every line of the table."""
    cells = pd.DataFrame({"node": nodes, "parent": parents, "line": line, "size": np.abs(value)})
    sizes = cells[value != 0].groupby(["parent", "node"], as_index=False)[["size"]].sum()
    sizes = sizes[sizes.groupby("parent")["node"].transform("size") > 2].sort_values("size")
    suspects = sizes.groupby("parent")["node"].last()
    cells["excess"] = np.where(cells["node"].isin(suspects), value, -value)
    lines = cells.assign(slack=unit / 2).groupby(["parent", "line"]).sum()
    fits = lines["excess"].abs() <= np.minimum(lines["slack"], lines["size"] / 100)
    return list(suspects[fits.groupby("parent").all()[suspects.index]])
