"""A hierarchy from a .hrc file, a correspondence table, or a list of codes and their parents."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from csp_ampl.core.errors import InputError
from csp_ampl.core.limits import MAX_HIERARCHY_DEPTH
from csp_ampl.formats.hrc import read_hrc
from csp_ampl.formats.sheets.grid import read_block
from csp_ampl.formats.sheets.parquet import is_parquet, read_parquet
from csp_ampl.tabulate.groupings import Tree
from csp_ampl.tabulate.hierarchy import TOTAL, Lineage
from csp_ampl.tabulate.sheet import as_code
from csp_ampl.tabulate.spec import DataSource, Spec

_TITLE_ROWS = 10


def read_tree(source: DataSource, spec: Spec) -> Tree:
    """The total may be listed or left out."""
    if not isinstance(source, pd.DataFrame) and Path(source).suffix.lower() == ".hrc":
        name, lineages = str(source), read_hrc(Path(source), encoding=spec.encoding)
    else:
        stored = read_parquet(Path(str(source)))[1] if is_parquet(source) else source
        page, block = read_block(stored, replace(spec, sheet=None))
        name, codes = page.source if stored is source else str(source), block.map(as_code)
        named = np.argwhere(codes.head(_TITLE_ROWS).map(str.casefold).to_numpy() == "parent")
        if len(named) and codes.shape[1] == 2:
            lineages = _from_parents(name, codes.iloc[named[0, 0] + 1 :], named[0, 1])
        else:
            lineages = _from_levels(name, codes.iloc[1:])
    totals = {total.casefold() for total in spec.total or [TOTAL]}
    return Tree(name, [tuple(c for c in own if c.casefold() not in totals) for own in lineages])


def _from_levels(source: str, codes: pd.DataFrame) -> list[Lineage]:
    """A column a level, from the coarsest or from the finest. A blank skips a level."""
    if codes.empty:
        raise InputError(f"{source} has no codes")
    full = (codes != "").all().to_numpy()
    sizes = codes.loc[:, full].nunique().tolist()
    if full[-1] and sizes == sorted(sizes, reverse=True) and (sizes[0] > sizes[-1] or not full[0]):
        codes = codes.iloc[:, ::-1]
    elif sizes != sorted(sizes):
        raise InputError(
            f"{source}: its columns have {', '.join(map(str, sizes))} distinct codes, so they are "
            "not levels from the coarsest to the finest: keep only the levels, in order"
        )
    return [tuple(code for code in row if code) for row in codes.to_numpy().tolist()]


def _from_parents(source: str, codes: pd.DataFrame, at: int) -> list[Lineage]:
    parents: dict[str, str] = {}
    for code, parent in zip(codes.iloc[:, 1 - at], codes.iloc[:, at], strict=True):
        if code and parents.setdefault(code, parent) != parent:
            raise InputError(f"{source}: code {code!r} has two parents")
    lineages = []
    for code in parents:
        lineage: Lineage = (code,)
        while parents.get(lineage[0]):
            lineage = (parents[lineage[0]], *lineage)
            if len(lineage) > MAX_HIERARCHY_DEPTH + 1:
                raise InputError(
                    f"{source}: the parents of {code!r} run in a circle, or go beyond the limit of "
                    f"{MAX_HIERARCHY_DEPTH} levels"
                )
        lineages.append(lineage)
    return lineages
