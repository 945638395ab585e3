"""What a pattern must achieve, and the evidence that it does."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.pooled_proofs import PooledProofs, joined
from csp_ampl.core.table import NO_CELLS, Deviation, Floats, Ints, Mask, Table, indicator


class Requirement(NamedTuple):
    """One protection level of one cell."""

    cell: int
    direction: int  # -1 lower level, +1 upper level, 0 sliding level
    level: float


@dataclass(frozen=True, eq=False)
class Proof:
    """Witnesses that meet a requirement against all attackers, for any `y[cells] >= need`."""

    cells: Ints
    need: Floats
    witnesses: tuple[Deviation, ...]
    lowered: bool  # whether some sole contributor leaves less than the level under any pattern


@dataclass(frozen=True, eq=False)
class Pattern:
    """A safe pattern, with a proof for each requirement, or else `evidence` for them all."""

    hidden: Mask
    cost: float
    proofs: tuple[Proof, ...]
    evidence: PooledProofs | None = None
    lowered: bool = False  # as in a proof
    makeshift: bool = False  # it only stands in until the search has found one

    def witnesses(self) -> sp.csr_array:
        """By cells."""
        return (self.evidence or evidence_of(self.proofs, len(self.hidden))).witnesses


def pooled(table: Table, parts: Sequence[PooledProofs], lowered: bool) -> Pattern:
    """The pattern that hides just what these witnesses move. They must meet every requirement."""
    evidence, hidden = joined(parts), table.fixed.copy()
    hidden[evidence.witnesses.indices] = True
    return Pattern(hidden, float(np.multiply(table.cost, hidden).sum()), (), evidence, lowered)


def with_proofs(table: Table, part: Pattern, proofs: Sequence[Proof | None]) -> Pattern:
    """Add the proofs of the requirements that a pooled pattern leaves unproved."""
    assert part.evidence is not None
    lowered = part.lowered or any(proof.lowered for proof in proofs if proof)
    return pooled(table, [part.evidence, evidence_of(proofs, len(table))], lowered)


def evidence_of(proofs: Sequence[Proof | None], size: int) -> PooledProofs:
    """Each witness once, however it was stretched: those copies share their array of cells."""
    lists = {k: proof.witnesses for k, proof in enumerate(proofs) if proof}
    distinct = {id(each.cells): each for own in lists.values() for each in own}
    place = {key: at for at, key in enumerate(distinct)}
    moved = indicator([witness.cells for witness in distinct.values()], size)
    moved.data = np.concatenate([np.zeros(0), *(witness.shift for witness in distinct.values())])
    used = indicator(
        [[place[id(each.cells)] for each in own] for own in lists.values()], len(place)
    )
    starts = used.indptr[np.searchsorted(list(lists), np.arange(len(proofs) + 1))]
    uses = sp.csr_array((used.data, used.indices, starts), (len(proofs), len(place)))
    return PooledProofs(moved, uses)


def requirements_of(table: Table) -> list[Requirement]:
    """Every level that asks for something, by cell."""
    # The other two levels may imply the sliding one, but a sole contributor may lower either.
    implied = np.minimum(table.lpl, table.upl) if table.singletons else table.lpl + table.upl
    sliding = np.where(table.spl > implied, table.spl, 0.0)
    levels = np.column_stack([table.lpl, table.upl, sliding]) * table.sensitive[:, None]
    cells, kinds = np.nonzero(levels > 0)
    directions = np.array([-1, 1, 0])[kinds]
    return list(
        map(Requirement, cells.tolist(), directions.tolist(), levels[cells, kinds].tolist())
    )


def unproved(proofs: Sequence[Proof | None], y: Floats) -> Mask:
    """The requirements that have no proof, or one that `y` breaks."""
    held = [k for k, proof in enumerate(proofs) if proof is not None]
    present = [proof for proof in proofs if proof is not None]
    cells = np.concatenate([NO_CELLS] + [proof.cells for proof in present])
    need = np.concatenate([np.zeros(0)] + [proof.need for proof in present])
    owner = np.repeat(np.array(held, dtype=int), [len(proof.cells) for proof in present])
    broken = np.ones(len(proofs), dtype=bool)
    broken[held] = False
    broken[owner[y[cells] < need]] = True
    return broken
