"""How far a cell can move, by combining the deviations of a basis."""

import numpy as np
import scipy.sparse as sp

from csp_ampl.core import work
from csp_ampl.core.compiling import COMPILING
from csp_ampl.core.table import Floats, Ints, Table
from csp_ampl.core.tolerances import LEVERAGE
from csp_ampl.engines.direct.null_space.library_state import FREE
from csp_ampl.engines.direct.null_space.reach_kernel import furthest
from csp_ampl.engines.direct.null_space.shelves import stocked

_ENTRIES = 40_000_000  # of the tableau, whose memory is taken only as an attack fills it
_ROWS = 1000, 3000  # the least, however wide it is, and the most that any patience lasts for


class Reach:
    """For one thread at a time. An attack is given up after the work of its `patience`."""

    def __init__(self, table: Table, basis: sp.csr_array, patience: float) -> None:
        columns = min(basis.shape[0] + 1, _ENTRIES // _ROWS[0])
        tableau = min(_ENTRIES // columns, _ROWS[1]), columns
        self._shelves = stocked(table, np.ones(len(table)), {FREE: basis}, tableau)
        count = self._shelves.counts[0]
        count["leverage"], count["toll"] = LEVERAGE, 1.0
        count["patience"] = patience / work.LIBRARY.rates[0], 0.0
        with COMPILING:
            furthest(self._shelves, 0, 1, 0.0, np.zeros(1), np.zeros(1))

    def toward(
        self, cell: int, direction: int, distance: float, known: Ints
    ) -> tuple[Floats | None, Floats | None]:
        """The deviation that gets nearest to the distance, and the proof that none gets nearer."""
        cells = self._shelves.cells
        shift, pull = np.zeros((2, len(cells)))
        cells["charge"][known] = np.inf
        found = furthest(self._shelves, cell, direction, float(distance), shift, pull)
        cells["charge"][known] = 0.0
        return shift if found else None, pull if pull[cell] else None
