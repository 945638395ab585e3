"""The proofs of many requirements as two sparse matrices, which large tables need."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.table import Ints


class PooledProofs(NamedTuple):
    witnesses: sp.csr_array  # by cells
    uses: sp.csr_array  # requirements by witnesses: empty rows for those that it does not prove

    def of_only(self, requirements: Ints) -> "PooledProofs":
        """Without the other proofs, and the witnesses that only they use."""
        kept = np.bincount(requirements, minlength=self.uses.shape[0]) * 1.0
        uses = sp.csr_array(sp.diags_array(kept) @ self.uses)
        used = np.flatnonzero(np.bincount(uses.indices))
        return PooledProofs(self.witnesses[used], uses[:, used])


def joined(parts: Sequence[PooledProofs]) -> PooledProofs:
    witnesses, uses = zip(*parts, strict=True)
    return PooledProofs(sp.vstack(witnesses, format="csr"), sp.hstack(uses, format="csr"))
