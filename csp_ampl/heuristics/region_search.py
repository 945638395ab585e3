"""Improve a large table's incumbent by branch and cut, on one small region after another."""

from dataclasses import dataclass

import numpy as np

from csp_ampl.benders.branch_and_cut.lazy_cuts import LazyCuts
from csp_ampl.benders.branch_and_cut.relaxation import Relaxation
from csp_ampl.benders.branch_and_cut.tree import REGIONAL, SearchTree
from csp_ampl.benders.context import Context
from csp_ampl.benders.master import MasterProblem
from csp_ampl.benders.requirements import Pattern
from csp_ampl.benders.screen import Screen
from csp_ampl.core import work
from csp_ampl.core.table import Floats
from csp_ampl.core.tolerances import COST_TIE, ROUNDING
from csp_ampl.core.tuning import TUNING
from csp_ampl.heuristics.cut_regions import CutRegions, Guide


@dataclass
class _Record:
    """What one side has lately taken off the gap, and for how much work."""

    gain: float = 0.0
    work: float = 0.0

    def add(self, gain: float, spent: float, elapsed: float) -> None:
        fade = 0.5 ** (elapsed / TUNING.turn_half_life)
        self.gain, self.work = self.gain * fade + gain, self.work * fade + spent

    @property
    def rate(self) -> float:
        return max(self.gain, ROUNDING) / max(self.work, TUNING.first_move_work)


class RegionSearch:
    """It takes turns with the loop, whose cuts it needs and adds to.

    Both are mostly Python, so a thread of its own would only queue for Python's lock.
    """

    def __init__(
        self, master: MasterProblem, screen: Screen, first: Pattern, context: Context
    ) -> None:
        self._master, self._bounds, self._clock = master, context.bounds, context.clock
        self._meter = self._bounds.meter()
        self._random = np.random.default_rng(context.settings.seed)
        self._regions = CutRegions(master.table, self._random)
        self._lazy = LazyCuts(screen, first, may_give_up=True)
        self._size = TUNING.first_cut_region
        self._loop, self._own = _Record(), _Record()
        self._bound, self._ended = self._bounds.bound, self._bounds.work  # after the last turn
        self._due = 0.0  # work

    def take_turn(self) -> None:
        """Call after each iteration. Each side gets work by its record."""
        bounds, root = self._bounds, self._master.root
        y, reduced = (root.x, root.reduced) if root else (None, None)
        spent = bounds.work - self._ended
        self._loop.add(bounds.bound - self._bound, spent, spent)
        self._own.add(0.0, 0.0, spent)
        share = float(np.clip(self._own.rate / self._loop.rate, *TUNING.turn_shares))
        self._due = min(self._due + share * spent, TUNING.longest_turn)
        while self._due > 0 and not self._master.finished() and (best := bounds.incumbent):
            if y is None or reduced is None or not (best.hidden > bounds.table.fixed).any():
                break
            began = bounds.work
            gain = best.cost - self._improve(best, y, reduced).cost
            spent = bounds.work - began
            self._own.add(gain, spent, spent)
            self._due -= spent
        self._bound, self._ended = bounds.bound, bounds.work

    def _improve(self, best: Pattern, y: Floats, reduced: Floats) -> Pattern:
        """Small regions gain most for their work, so the size is only a limit."""
        bounds, lazy, pool, began = self._bounds, self._lazy, self._master.pool, self._bounds.work
        guide = Guide(*pool.within(y, np.inf), np.clip(y, 0, 1), reduced)
        self._meter.add(work.PICK_REGION(guide.rows.nnz + len(y)))
        size = 1 + int(self._size * self._random.random() ** 2)
        between = self._regions.pick(best.hidden, guide, size)
        relaxation = Relaxation(bounds.table.cost, *between, self._meter)
        relaxation.add_rows(guide.rows, guide.need)
        lazy.known = best
        lazy.watch_none()
        tree = SearchTree(relaxation, lazy, REGIONAL, self._cutoff(best))
        while not tree.ended and bounds.work < began + TUNING.cut_region_work:
            self._clock.check()
            if (found := tree.step()) and found.cost < best.cost:
                lazy.known = best = found
                bounds.offer(best)
                tree.lower_cutoff(self._cutoff(best))
        pool.add(lazy.harvest())
        if not tree.ended:
            self._size = max(self._size * TUNING.region_decay, TUNING.least_region)
        elif size > self._size / 2 and bounds.work < began + TUNING.cut_region_work / 2:
            self._size = min(self._size * TUNING.region_growth, best.hidden.sum())
        return best

    def _cutoff(self, best: Pattern) -> float:
        return min(self._bounds.cutoff, best.cost * (1 - COST_TIE))
