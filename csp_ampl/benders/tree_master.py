"""A master that ends in one search tree, where its relaxation leaves few cells undecided."""

from collections.abc import Sequence

from csp_ampl.benders.branch_and_cut.lazy_cuts import LazyCuts
from csp_ampl.benders.branch_and_cut.relaxation import Relaxation, is_fractional
from csp_ampl.benders.branch_and_cut.tree import WHOLE, SearchTree
from csp_ampl.benders.context import Context
from csp_ampl.benders.core_problem import CoreMaster
from csp_ampl.benders.requirements import Requirement
from csp_ampl.benders.screen import Screen
from csp_ampl.core.tuning import TUNING
from csp_ampl.engines.base import Master
from csp_ampl.solvers.program import Outcome, Status


class TreeMaster(CoreMaster):
    """Each solve goes on with the tree, which offers its own patterns and leaves none to attack.

    If the tree ends without a proof, as when HiGHS fails on a node, the integer master takes over.
    """

    def __init__(
        self, model: Master, requirements: Sequence[Requirement], context: Context, screen: Screen
    ) -> None:
        super().__init__(model, requirements, context)
        self._screen = screen
        self._tree: SearchTree | None = None
        self._shared = 0  # the pool's cuts that the tree has
        self._turns, self._restart_after = 0, TUNING.first_restart

    @property
    def proving(self) -> bool:
        tree, best = self._tree, self.bounds.incumbent
        if tree is None or tree.ended or best is None:
            return False
        return best.cost - tree.bound <= TUNING.proving_gap * best.cost

    def solve(self) -> Outcome:
        tree, bounds = self._tree, self.bounds
        if tree is None or tree.ended:
            return super().solve()
        tree.relaxation.add(self.pool.cuts[self._shared :])
        limit = bounds.work + TUNING.tree_work
        self._aim(tree)
        self._turns += 1
        if self._turns > self._restart_after:
            tree.restart()
            self._turns, self._restart_after = 1, self._restart_after * TUNING.restart_growth
        while not tree.ended and bounds.work < limit:
            self.context.clock.check()
            if pattern := tree.step():
                bounds.offer(pattern)
                self._aim(tree)
        bounds.raise_bound(tree.bound, bounds.cutoff)
        self.pool.add(tree.lazy.harvest())
        self._shared = len(self.pool.cuts)
        return Outcome(Status.STOPPED)

    def learn(self, outcome: Outcome, new_cuts: int) -> None:
        if self._tree is None or self._tree.ended:
            super().learn(outcome, new_cuts)
        if self._tree is None and not self.relaxed:
            self._plant()

    def _plant(self) -> None:
        root, best = self.root, self.bounds.incumbent
        if root is None or root.x is None or best is None:
            return
        self._fix_by_reduced_cost()
        free = (self._may_hide & ~self._must_hide).sum()
        if not 0 < free <= TUNING.tree_cells or is_fractional(root.x).sum() > TUNING.tree_fractions:
            return
        relaxation = Relaxation(self.table.cost, self._must_hide, self._may_hide, self.meter)
        lazy = LazyCuts(self._screen, best, may_give_up=False)
        relaxation.add(self._rounding.cuts + lazy.judge(root.x > 0.5)[0])
        self._tree = SearchTree(relaxation, lazy, WHOLE, self.bounds.cutoff)

    def _aim(self, tree: SearchTree) -> None:
        """A pattern that beats the incumbent by less than the target gap is not looked for."""
        best = self.bounds.incumbent
        assert best is not None
        tree.lazy.known = best
        tree.lower_cutoff(min(self.bounds.cutoff, best.cost - self._effort().gap))
