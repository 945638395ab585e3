"""The calls to highspy that the search and the interpreter both make."""

from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from csp_ampl.core.errors import EngineError, InputError
from csp_ampl.solvers.program import Program

PRIMAL = {"simplex_strategy": 4}


def start() -> Any:
    """A silent HiGHS on one core. Parallel work is done with threads of our own."""
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    set_options(highs, {"output_flag": False, "threads": 1})
    return highs


def set_options(highs: Any, options: Mapping[str, object]) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise InputError(f"HiGHS does not accept the option {name}={value}")


def pass_program(highs: Any, program: Program, unit: float = 1.0) -> None:
    """The objective is divided by `unit`."""
    matrix = program.matrix
    rows, columns = matrix.shape
    integer = np.zeros(columns) if program.integer is None else program.integer
    status = highs.passModel(
        *(columns, rows, matrix.nnz),
        *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)),
        *(program.offset / unit, program.cost / unit),
        *(program.lower, program.upper, program.row_lower, program.row_upper),
        *(matrix.indptr, matrix.indices, matrix.data, integer.astype(np.int32)),
    )
    check(status)


def run(highs: Any) -> None:
    """HiGHS keeps a pool for each calling thread, and refuses to run if its size is another.

    So we neither take over a pool nor leave one. The caller's next run makes its own again.
    """
    highs.resetGlobalScheduler(True)
    try:
        highs.run()
    finally:
        highs.resetGlobalScheduler(True)


def abort(highs: Any) -> None:
    """From another thread. HiGHS rereads its time limit as it goes.

    An interrupt callback would instead have to wait for the GIL thousands of times a second.
    """
    highs.setOptionValue("time_limit", 0.0)


def check(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise EngineError("HiGHS refused the model; its numbers may be too large")
