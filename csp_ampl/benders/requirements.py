"""What a pattern must achieve, and the evidence that it does."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from csp_ampl.core.table import NO_CELLS, Deviation, Floats, Ints, Mask, Table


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
    """A safe pattern, with a proof for each requirement, or with witnesses for them all."""

    hidden: Mask
    cost: float
    proofs: tuple[Proof, ...]
    witnesses: Sequence[Deviation] = ()
    lowered: bool = False  # as in a proof

    def distinct_witnesses(self) -> list[Deviation]:
        """Each once, however it was stretched: those copies share their array of cells."""
        every = (witness for proof in self.proofs for witness in proof.witnesses)
        return [*{id(witness.cells): witness for witness in every}.values(), *self.witnesses]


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
