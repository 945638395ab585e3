"""Pick a part of a large pattern to choose anew: cells that share cuts, and their stand-ins."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.table import Floats, Ints, Mask, Table
from csp_ampl.core.tolerances import CLEARLY_SHORT, ROUNDING
from csp_ampl.core.tuning import TUNING


class Guide(NamedTuple):
    """What the master knows: `rows @ y >= need`, and its relaxation's solution."""

    rows: sp.csr_array
    need: Floats
    y: Floats
    reduced: Floats


class CutRegions:
    """A region begins where the relaxation would not hide what the pattern does."""

    def __init__(self, table: Table, random: np.random.Generator) -> None:
        self._table, self._random = table, random
        self._tries = np.zeros(len(table))  # by cell

    def pick(self, hidden: Mask, guide: Guide, size: int) -> tuple[Mask, Mask]:
        """The cells that stay hidden, and those that may be. Up to `size` hidden ones are free."""
        secondary = hidden & ~self._table.fixed
        nearness = self._nearness(self._first(secondary, guide), hidden, guide, size) * secondary
        region = np.argsort(-nearness, kind="stable")[: min(size, np.count_nonzero(nearness))]
        self._tries[region[: len(region) // 2 + 1]] += 1
        must_hide, may_hide = hidden.copy(), hidden.copy()
        must_hide[region] = False
        may_hide[self._stand_ins(region, hidden, guide)] = True
        return must_hide, may_hide

    def _first(self, secondary: Mask, guide: Guide) -> int:
        cells = np.flatnonzero(secondary)
        price = np.abs(guide.reduced[cells]) + TUNING.excess_cost_share * self._table.cost[cells]
        chance = price * (1 - guide.y[cells]) * TUNING.retrying ** self._tries[cells] + ROUNDING
        return int(self._random.choice(cells, p=chance / chance.sum()))

    def _nearness(self, first: int, hidden: Mask, guide: Guide, size: int) -> Floats:
        """By cell: how often a random walk along tight cuts, from the first, comes by."""
        (rows, need, y, _), optional = guide, ~self._table.fixed
        tight = (np.minimum(rows @ y, rows @ hidden) < need + TUNING.linking_slack) & (need > 0)
        links = abs(rows[tight]) @ sp.diags_array((hidden | (y > 0)) * optional * 1.0)
        links = sp.diags_array(1 / np.maximum(links.sum(axis=1), ROUNDING)) @ links
        degree = np.maximum(links.sum(axis=0), ROUNDING)
        passing = np.where(hidden & (y > 1 - CLEARLY_SHORT), TUNING.agreed_passing, 1.0)
        passing *= self._random.lognormal(0, TUNING.passing_noise, len(y))
        visits = walk = np.eye(1, len(y), first).ravel()
        for step in range(TUNING.walk_steps[1]):
            if step >= TUNING.walk_steps[0] and np.count_nonzero(visits[hidden]) >= 2 * size:
                break
            walk = links.T @ (links @ (walk / degree)) * passing
            walk /= max(walk.sum(), ROUNDING)
            visits = visits + walk
        return np.asarray(visits / np.sqrt(degree))

    def _stand_ins(self, region: Ints, hidden: Mask, guide: Guide) -> Ints:
        """Published cells that would meet the region's cuts: the best of each cut, and so on."""
        (rows, need, y, reduced), cost = guide, self._table.cost
        cells = np.flatnonzero(~hidden & self._table.movable & (cost < cost[region].sum()))
        kept = hidden * 1.0
        kept[region] = 0.0
        terms = abs(rows[(rows @ kept < need - CLEARLY_SHORT) & (need > 0)][:, cells]).tocoo()
        price = np.maximum(reduced, 0) + TUNING.promising_cost_share * cost * (1 - y)
        order = np.lexsort((price[cells][terms.col] / terms.data, terms.row))
        place = np.arange(terms.nnz) - np.searchsorted(terms.row[order], terms.row[order])
        rank = np.full(len(cells), np.inf)
        np.minimum.at(rank, terms.col[order], place)
        most = TUNING.least_stand_ins + TUNING.stand_ins_per_cell * len(region)
        best = np.lexsort((rank, y[cells] == 0, np.isinf(rank)))[:most]
        return np.asarray(cells[best[np.isfinite(rank[best])]])
