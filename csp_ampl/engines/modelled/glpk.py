"""GLPK as a translator only: MathProg files in, a matrix with names out."""

import re
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
import swiglpk as glpk

from csp_ampl.core.table import Floats
from csp_ampl.engines.modelled.job import Rejection
from csp_ampl.solvers.program import Program

_ONE_AT_A_TIME = threading.Lock()  # swiglpk has one output hook for all threads


@dataclass(frozen=True)
class Translation:
    """The program minimises `sign` times the model's objective."""

    program: Program
    sign: int
    columns: list[str]
    rows: list[str]


def translate(files: Sequence[Path]) -> Translation:
    """Translate a model and its data files. Nothing of GLPK's outlives the call or its thread."""
    with _ONE_AT_A_TIME, _listening() as output, ExitStack() as stack:
        workspace, problem = glpk.glp_mpl_alloc_wksp(), glpk.glp_create_prob()
        stack.callback(glpk.glp_delete_prob, problem)
        stack.callback(glpk.glp_mpl_free_wksp, workspace)
        # After a step fails, the next one would abort the process.
        if (
            glpk.glp_mpl_read_model(workspace, str(files[0]), 1)
            or any(glpk.glp_mpl_read_data(workspace, str(file)) for file in files[1:])
            or glpk.glp_mpl_generate(workspace, None)
        ):
            raise _rejection("".join(output), files)
        glpk.glp_mpl_build_prob(workspace, problem)
        return _extract(problem)


@contextmanager
def _listening() -> Iterator[list[str]]:
    output: list[str] = []
    hook = output.append  # GLPK keeps no reference to it
    was = glpk.glp_term_out(glpk.GLP_ON)
    glpk.glp_term_hook(hook)
    try:
        yield output
    finally:
        glpk.glp_term_hook(None)
        glpk.glp_term_out(was)


def _rejection(output: str, files: Sequence[Path]) -> Rejection:
    for number, file in enumerate(files):
        if found := re.search(rf"{re.escape(file.name)}:(\d+): (?!warning)(.*)", output):
            return Rejection(found[2], number, int(found[1]))
    return Rejection(output.strip().splitlines()[-1])


def _extract(problem: Any) -> Translation:
    columns = range(1, glpk.glp_get_num_cols(problem) + 1)
    every_row = range(1, glpk.glp_get_num_rows(problem) + 1)
    rows = [row for row in every_row if glpk.glp_get_row_type(problem, row) != glpk.GLP_FR]
    sign = -1 if glpk.glp_get_obj_dir(problem) == glpk.GLP_MAX else 1

    def numbers(get: Callable[[Any, int], float], places: Sequence[int]) -> Floats:
        found = np.array([get(problem, place) for place in places], dtype=float)
        return np.where(np.abs(found) == sys.float_info.max, np.copysign(np.inf, found), found)

    program = Program(
        cost=sign * numbers(glpk.glp_get_obj_coef, columns),
        lower=numbers(glpk.glp_get_col_lb, columns),
        upper=numbers(glpk.glp_get_col_ub, columns),
        matrix=_matrix(problem, rows, len(columns)),
        row_lower=numbers(glpk.glp_get_row_lb, rows),
        row_upper=numbers(glpk.glp_get_row_ub, rows),
        integer=numbers(glpk.glp_get_col_kind, columns) != glpk.GLP_CV,
        offset=sign * glpk.glp_get_obj_coef(problem, 0),
    )
    column_names = [glpk.glp_get_col_name(problem, column) for column in columns]
    row_names = [glpk.glp_get_row_name(problem, row) for row in rows]
    return Translation(program, sign, column_names, row_names)


def _matrix(problem: Any, rows: Sequence[int], width: int) -> sp.csr_array:
    places, entries = glpk.intArray(width + 1), glpk.doubleArray(width + 1)
    starts, indices, values = [0], [], []
    for row in rows:
        for entry in range(1, glpk.glp_get_mat_row(problem, row, places, entries) + 1):
            indices.append(places[entry] - 1)
            values.append(entries[entry])
        starts.append(len(indices))
    parts = np.array(values, dtype=float), np.array(indices, dtype=np.int32), starts
    return sp.csr_array(parts, shape=(len(rows), width))
