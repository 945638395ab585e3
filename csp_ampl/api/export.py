"""The undecomposed model as an .lp or .mps file, for any MILP solver."""

from collections.abc import Iterator
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from csp_ampl.core.errors import InputError
from csp_ampl.core.network import find_network
from csp_ampl.core.table import Table, show
from csp_ampl.core.validation import validate
from csp_ampl.engines.direct.undecomposed import Undecomposed
from csp_ampl.engines.modelled.data import first_cell
from csp_ampl.formats.atomic import writing
from csp_ampl.solvers.program import Program

_SMALLEST, _LARGEST = 1e-12, 1e15  # HiGHS drops or refuses coefficients beyond these


def export(table: Table, path: str | PathLike[str]) -> None:
    """Write a model whose feasible `y` are exactly the safe patterns, or say why there is none."""
    path = Path(path)
    if path.suffix.lower() not in (".lp", ".mps"):
        raise InputError(f"{path}: to write the model, give a name that ends in .lp or .mps")
    validate(table)
    if table.singletons or table.sums:
        raise InputError(
            f"cannot write {path}: the undecomposed model has no place for the table's singletons "
            "or sums; to go without them, convert the table to .dat and export that"
        )
    model = Undecomposed(_bounded(table, path), exact=True)
    program = model.program()
    sizes = np.abs(program.matrix.data[program.matrix.data != 0])
    if (wrong := (sizes <= _SMALLEST) | (sizes >= _LARGEST)).any():
        raise InputError(
            f"cannot write {path}: solvers would not keep its coefficient {sizes[wrong][0]:g}; "
            f"rescale the table so that the cells' rooms lie between {_SMALLEST:g} and {_LARGEST:g}"
        )
    highs = _load(program, list(_columns(model)), list(_rows(model)))
    with writing(path) as draft:
        if highs.writeModel(str(draft)) == highspy.HighsStatus.kError:
            raise InputError(f"cannot write {path}: HiGHS could not write the model")


def _bounded(table: Table, path: Path) -> Table:
    """The same problem with no infinite bound on a cell that may be published.

    In a network a deviation is a sum of cycles, so no cell needs more room than the largest level.
    """
    open_ended = ~table.fixed & (np.isinf(table.room_down) | np.isinf(table.room_up))
    if not open_ended.any() or not table.sensitive.any():
        return table
    if table.relations.nnz and find_network(table.relations) is None:
        raise InputError(
            f"cannot write {path}: cell {show(table.name(int(open_ended.argmax())))} has an "
            "infinite bound, which no linear row can tie to its y; give the cells finite bounds"
        )
    room = 2 * max(table.lpl.max(), table.upl.max(), table.spl.max())
    lower = np.where(np.isinf(table.lower), table.value - room, table.lower)
    upper = np.where(np.isinf(table.upper), table.value + room, table.upper)
    return replace(table, lower=lower, upper=upper)


def _blocks(model: Undecomposed) -> list[str]:
    """`l_5` is the attack on the lower level of cell 5."""
    cells = model.cell + first_cell(model.table)
    return [f"{'u' if d > 0 else 'l'}_{s}" for s, d in zip(cells, model.direction, strict=True)]


def _columns(model: Undecomposed) -> Iterator[str]:
    first = first_cell(model.table)
    yield from (f"y_{cell + first}" for cell in range(len(model.table)))
    yield from (f"x{block}_{cell}" for block in _blocks(model) for cell in model.movable + first)


def _rows(model: Undecomposed) -> Iterator[str]:
    blocks, first = _blocks(model), first_cell(model.table)
    yield from (f"relation_{block}_{row + 1}" for block in blocks for row in model.relations)
    for side, links in zip(("below", "above"), model.links, strict=True):
        places = zip(links.block, model.movable[links.place] + first, strict=True)
        yield from (f"{side}_{blocks[block]}_{cell}" for block, cell in places)
    yield from (f"level_{block}" for block in blocks)
    yield from (f"sliding_{cell}" for cell in model.cell[model.sliding] + first)


def _load(program: Program, columns: list[str], rows: list[str]) -> Any:
    lp: Any = highspy.HighsLp()
    lp.model_name_, lp.col_names_, lp.row_names_ = "cell_suppression", columns, rows
    lp.num_row_, lp.num_col_ = program.matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = program.cost, program.lower, program.upper
    lp.row_lower_, lp.row_upper_ = program.row_lower, program.row_upper
    by_column, matrix = program.matrix.tocsc(), lp.a_matrix_
    matrix.start_, matrix.index_ = by_column.indptr, by_column.indices
    matrix.value_ = by_column.data
    kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
    lp.integrality_ = [kinds[name.startswith("y")] for name in columns]
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", _SMALLEST)
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        raise InputError("HiGHS refuses the undecomposed model; its numbers may be too large")
    return highs
