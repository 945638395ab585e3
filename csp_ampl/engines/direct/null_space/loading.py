"""Compile the kernels, or load them, before any thread or time estimate depends on them."""

from functools import cache

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.compiling import COMPILING
from csp_ampl.core.table import NO_CELLS, Table
from csp_ampl.core.work import Meter
from csp_ampl.engines.direct.null_space.elimination import Trial, eliminate
from csp_ampl.engines.direct.null_space.library import Library
from csp_ampl.engines.direct.null_space.task import Task


@cache
def load_kernels() -> None:
    """Run them all on a table of two parts and their total."""
    value, none, first = np.array([1.0, 1.0, 2.0]), np.zeros(3), np.arange(3) == 0
    levels = first * 1.0
    table = Table(
        *(value, value, none, value * 2),
        *(first, none > 0, none > 0),
        *(levels, levels, none),
        sp.csr_array([[1.0, 1.0, -1.0]]),
        np.zeros(1),
    )
    task, meter = Task.of(table, [(0, 1, 1.0)]), Meter()
    trial = Trial(np.array([2, 1]), np.full(2, np.inf), levels)
    with COMPILING:
        space = meter.run(eliminate(task.start, task.grades(), NO_CELLS, trial), lambda: None)
        meter.run(Library(task, space).prove(task.by_level(), 1.0), lambda: None)
