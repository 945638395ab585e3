"""Branch and cut: look for cheaper safe patterns between two given ones, until there are none."""

import math
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

import numpy as np

from csp_ampl.benders.branch_and_cut.branching import Branch, Pseudocosts
from csp_ampl.benders.branch_and_cut.lazy_cuts import LazyCuts
from csp_ampl.benders.branch_and_cut.relaxation import Relaxation, is_fractional
from csp_ampl.benders.requirements import Pattern
from csp_ampl.core.table import Floats, Mask
from csp_ampl.solvers.program import Outcome, Status, fix_by_reduced_cost


class Thoroughness(NamedTuple):
    """How much work a tree puts into each node, so as to need fewer."""

    root_rounds: int  # of cuts before it first branches...
    node_rounds: int  # ...and before each later branching
    root_probes: int  # cells that are tried both ways at the root, at most...
    node_probes: int  # ...and at any other node
    plunging: float  # the share of the gap by which a plunge may rise
    all_cuts: bool  # whether a node is solved again for old cuts, or leaves them to its children


# A proof needs strong nodes. A region is only searched for patterns, which lie at deep ones.
WHOLE = Thoroughness(
    root_rounds=20, node_rounds=1, root_probes=30, node_probes=12, plunging=0.5, all_cuts=False
)
REGIONAL = Thoroughness(
    root_rounds=1, node_rounds=0, root_probes=2, node_probes=0, plunging=1.0, all_cuts=True
)


class _Node(NamedTuple):
    bound: float  # without the relaxation's offset
    order: int  # breaks ties, the newest first
    settled: bytes  # packed bits: the columns that are at 0, then those at 1
    rounds: int  # of cuts that it may still have
    branch: Branch | None = None  # until its first LP is solved


class SearchTree:
    """It plunges from the open node with the least bound, for as long as that looks promising."""

    def __init__(
        self, relaxation: Relaxation, lazy: LazyCuts, care: Thoroughness, cutoff: float
    ) -> None:
        self.relaxation, self.lazy, self._care = relaxation, lazy, care
        self._pseudocosts, self._orders = Pseudocosts(relaxation.cost), count(0, -1)
        self._cutoff = cutoff - relaxation.offset
        self._unproved = math.inf  # the least bound of a node that was closed under the cutoff
        self._root: Outcome | None = None
        self._fixed = np.zeros((2, len(relaxation.cost)), dtype=bool)  # by earlier roots
        self._next: _Node | None = self._new_root(-math.inf)
        self._open: list[_Node] = []

    @property
    def bound(self) -> float:
        """No safe pattern of this tree costs less. It holds between steps."""
        nodes = (node.bound for node in (self._next, *self._open[:1]) if node)
        return min(self._cutoff, self._unproved, *nodes) + self.relaxation.offset

    @property
    def ended(self) -> bool:
        return not self._next and (not self._open or self._open[0].bound >= self._cutoff)

    def lower_cutoff(self, cutoff: float) -> None:
        """Only patterns that cost less are looked for."""
        self._cutoff = min(self._cutoff, cutoff - self.relaxation.offset)

    def restart(self) -> None:
        """Give up the open nodes. The cuts, the pseudocosts and the root's fixings stay."""
        if self._root is None or self.ended:
            return
        self._fixed |= self._settled_by(self._root)
        self._next = self._new_root(self.bound - self.relaxation.offset)
        self._open, self._root, self._unproved = [], None, math.inf
        self.relaxation.keep_binding()

    def _new_root(self, bound: float) -> _Node:
        bits = np.packbits(self._fixed).tobytes()
        return _Node(bound, next(self._orders), bits, self._care.root_rounds)

    def step(self) -> Pattern | None:
        """Solve a node's LP, and cut or branch. Returns its pattern, if that is whole and safe."""
        node, self._next = self._next or heappop(self._open), None
        found, settled = self._solve(node)
        if (x := found.x) is None:
            if found.status is not Status.INFEASIBLE:
                self._unproved = min(self._unproved, node.bound)
            return None
        node = node._replace(bound=found.objective, branch=None)
        if not is_fractional(x).any():
            cuts, pattern = self.lazy.judge(self.relaxation.pattern(x) > 0)
            if not cuts:
                self._unproved = min(self._unproved, node.bound)
                return pattern
            self.relaxation.add(cuts)
            self._next = node
        elif node.rounds and self._cut_off(x):
            if not self._root:
                self.relaxation.tidy()
            self._next = node._replace(rounds=node.rounds - 1)
        else:
            self._branch(found, x, settled)
        return None

    def _solve(self, node: _Node) -> tuple[Outcome, Mask]:
        """Also returns the columns that are settled there: a row for 0, and one for 1."""
        bits = np.frombuffer(node.settled, dtype=np.uint8)
        settled = np.unpackbits(bits, count=2 * len(self.relaxation.cost)).reshape(2, -1) > 0
        if self._root:
            settled |= self._settled_by(self._root)
        if settled.all(axis=0).any():
            return Outcome(Status.INFEASIBLE), settled
        self.relaxation.lp.set_bounds(settled[1] * 1.0, ~settled[0] * 1.0)
        found = self.relaxation.solve(self._cutoff, fully=self._care.all_cuts or not self._root)
        if node.branch:
            self._pseudocosts.record(node.branch, min(found.objective, self._cutoff) - node.bound)
        return found, settled

    def _settled_by(self, found: Outcome) -> Mask:
        """By reduced cost. That of a fixed column has either sign, and so says nothing."""
        assert found.reduced is not None
        offset = self.relaxation.offset
        whole_costs = found.objective + offset, self._cutoff + offset
        return np.array(fix_by_reduced_cost(found.reduced, *whole_costs)) & ~self._fixed.any(axis=0)

    def _cut_off(self, x: Floats) -> bool:
        if cuts := self.lazy.cut_off(self.relaxation.pattern(x)):
            self.relaxation.add(cuts)
        return self.relaxation.round(x) or bool(cuts)

    def _branch(self, found: Outcome, x: Floats, settled: Mask) -> None:
        care, bound = self._care, found.objective
        probes = care.node_probes if self._root else care.root_probes
        self._root = self._root or found
        settled |= self._settled_by(found) & ~settled.any(axis=0)
        self.relaxation.tidy()
        children = []
        for branch in self._pseudocosts.choose(self.relaxation.lp, x, bound, self._cutoff, probes):
            settled[:, branch.column] = branch.value == 0, branch.value == 1
            bits = np.packbits(settled).tobytes()
            children.append(_Node(bound, next(self._orders), bits, care.node_rounds, branch))
        heappush(self._open, children[0])
        least = self._open[0].bound
        if bound <= least + care.plunging * (self._cutoff - least):
            self._next = children[1]
        else:
            heappush(self._open, children[1])
