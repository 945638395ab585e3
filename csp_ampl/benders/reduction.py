"""Shrink a table without changing its optimum.

An only child always moves with its parent, and a cell that is alone in a relation cannot move.
In sparse and hierarchical tables that is half of the cells or more.
"""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from csp_ampl.benders.requirements import requirements_of
from csp_ampl.benders.tiers import Compression
from csp_ampl.core.network import find_network
from csp_ampl.core.pooled_proofs import narrow
from csp_ampl.core.table import NO_CELLS, Floats, Ints, Mask, Table

_CANCELLED = 1e-12  # of its terms' size: a smaller sum is rounding


@dataclass(frozen=True, eq=False)
class Reduction:
    """`table`'s cell `g` stands for the cells in row `g` of `members`."""

    original: Table
    table: Table
    members: sp.csr_array
    offset: float = 0.0  # the cost that every pattern pays, which `table` leaves out
    compression: Compression = field(default_factory=Compression)  # of `table`'s costs

    def without_costs(self, unavoidable: Mask) -> "Reduction":
        """Set aside the cost of these cells of the original, since it can drown the rest."""
        cost = np.where(unavoidable, 0.0, self.original.cost)
        compression, offset = Compression.of(cost), float(self.original.cost[unavoidable].sum())
        table = replace(self.table, cost=self.members @ compression.apply(cost))
        return replace(self, table=table, offset=offset, compression=compression)

    def full_cost(self, cost: float) -> float:
        """A cost or a bound of `table`'s, in the original's terms."""
        return self.compression.undo(cost) + self.offset

    def hides_lowered_level(self) -> bool:
        """Whether a sensitive cell was merged with a sole contributor's, who therefore knows it."""
        table = self.original
        guarded = table.lpl + table.upl + table.spl > 0
        if len(self.table) == len(table) or not table.singletons:
            return False
        group = np.full(len(table), -1)
        group[self.members.indices] = self.members.tocoo().row
        count = Counter(group[guarded].tolist())
        return any(
            count[each] > np.count_nonzero(guarded[own] & (group[own] == each))
            for own in map(np.unique, table.singletons)
            for each in set(group[own].tolist())
        )

    def expand(self, hidden: Mask) -> Mask:
        return np.asarray(self.original.fixed | (self.members.T @ hidden.astype(float) > 0))

    def shrink(self, hidden: Mask) -> Mask:
        return np.asarray(self.table.fixed | (self.members @ (~hidden).astype(float) == 0))

    def expand_witnesses(self, witnesses: sp.csr_array) -> sp.csr_array:
        merged = self.table.relations is not self.original.relations
        return witnesses @ narrow(self.members) if merged else witnesses

    def expand_uses(self, uses: sp.csr_array) -> sp.csr_array:
        """From a row for each of `table`'s requirements, to one for each cell of the original."""
        cells = np.array([each.cell for each in requirements_of(self.table)], dtype=int)
        return sp.csr_array(self.members[cells].T @ uses)


def reduce_table(table: Table, *, merge: bool) -> Reduction:
    """A network is left as it is, since merging would spoil it for the flow attacker."""
    if merge and not find_network(table.relations):
        return _reduced(table)
    return Reduction(table, table, sp.eye_array(len(table), format="csr"))


def _reduced(table: Table) -> Reduction:
    """Merge the cells that move as one, and drop those that cannot move."""
    group, movable, relations = _merge(table)

    def fold(operation: np.ufunc, values: Floats | Mask, start: float) -> Floats:
        folded = np.full(len(movable), start)
        operation.at(folded, group, values.astype(float))
        return folded

    lpl, upl, spl = (fold(np.maximum, level, 0.0) for level in (table.lpl, table.upl, table.spl))
    sensitive = lpl + upl + spl > 0
    kept = np.flatnonzero(movable | sensitive)
    down, up = (
        np.where(movable, fold(np.minimum, room, np.inf), 0.0)
        for room in (table.room_down, table.room_up)
    )
    forced = ~sensitive & (fold(np.minimum, table.fixed, 1.0) > 0)
    place = np.full(len(movable), -1)
    place[kept] = np.arange(len(kept))
    singletons = {tuple(sorted(set(place[group[own]].tolist()) - {-1})) for own in table.singletons}
    relations = _distinct(relations[:, kept].tocsr())
    small = Table(
        value=np.zeros(len(kept)),
        cost=fold(np.add, table.cost, 0.0)[kept],
        lower=-down[kept],
        upper=up[kept],
        sensitive=sensitive[kept],
        frozen=np.zeros(len(kept), dtype=bool),
        forced=forced[kept],
        lpl=lpl[kept],
        upl=upl[kept],
        spl=spl[kept],
        relations=relations,
        rhs=np.zeros(relations.shape[0]),
        singletons=tuple(np.array(own) for own in sorted(singletons) if own),
    )
    members = _indicator(group, len(movable)).T.tocsr()[kept]
    return Reduction(table, small, members)


def _merge(table: Table) -> tuple[Ints, Mask, sp.csr_array]:
    """Each cell's group, whether each group can move, and the relations between groups."""
    group: Ints = np.arange(len(table))
    movable = table.movable.copy()
    relations = table.relations
    while True:
        relations = (relations @ sp.diags_array(movable * 1.0)).tocsr()
        relations.eliminate_zeros()
        starts, length = relations.indptr[:-1], np.diff(relations.indptr)
        pairs = starts[length == 2]
        pairs = pairs[relations.data[pairs] == -relations.data[pairs + 1]]
        alone = relations.indices[starts[length == 1]]
        if not len(pairs) and not len(alone):
            return group, movable, relations
        movable[alone] = False
        ends = relations.indices[pairs], relations.indices[pairs + 1]
        equal = sp.coo_array((np.ones(len(pairs)), ends), shape=(len(movable),) * 2)
        count, merged = connected_components(equal, directed=False)
        movable = np.bincount(merged, ~movable, count) == 0
        group, relations = merged[group], _cancelled(relations, _indicator(merged, count))


def _cancelled(relations: sp.csr_array, merge: sp.csr_array) -> sp.csr_array:
    """Add up the merged columns. What is left of 0.1 + 0.2 - 0.3 is no coefficient."""
    total = relations @ merge
    return total.multiply(abs(total) > _CANCELLED * (abs(relations) @ merge))


def _indicator(group: Ints, count: int) -> sp.csr_array:
    return sp.csr_array(
        (np.ones(len(group)), group, np.arange(len(group) + 1)), (len(group), count)
    )


def _distinct(relations: sp.csr_array) -> sp.csr_array:
    """Without empty and repeated rows."""
    relations.sort_indices()
    starts, first = relations.indptr.tolist(), {}
    for row, span in enumerate(map(slice, starts, starts[1:])):
        if span.stop > span.start:
            first[relations.indices[span].tobytes(), relations.data[span].tobytes()] = row
    return relations[np.array(sorted(first.values()), dtype=NO_CELLS.dtype)]
