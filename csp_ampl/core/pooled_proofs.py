"""The proofs of many requirements as two sparse matrices, which large tables need."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.table import Ints, Mask


class PooledProofs(NamedTuple):
    witnesses: sp.csr_array  # by cells
    uses: sp.csr_array  # requirements by witnesses: empty rows for those that it does not prove

    def broken_by(self, hidden: Mask) -> Mask:
        """The requirements with a witness that moves a cell which this pattern publishes."""
        return np.asarray(self.uses @ (abs(self.witnesses) @ ~hidden) != 0)

    def of_only(self, requirements: Ints) -> "PooledProofs":
        """Without the other proofs, and the witnesses that only they use."""
        kept = np.bincount(requirements, minlength=self.uses.shape[0]) * 1.0
        uses = sp.csr_array(sp.diags_array(kept) @ self.uses)
        used = np.flatnonzero(np.bincount(uses.indices))
        return PooledProofs(self.witnesses[used], uses[:, used])


def joined(parts: Sequence[PooledProofs]) -> PooledProofs:
    """Fit for threads to share. SciPy sorts a matrix in place, even for `abs` or a comparison."""
    witnesses = sp.vstack([narrow(part.witnesses) for part in parts], format="csr")
    uses = sp.hstack([part.uses for part in parts], format="csr")
    witnesses.sum_duplicates()
    uses.sum_duplicates()
    return PooledProofs(witnesses, uses)


def narrow(matrix: sp.csr_array) -> sp.csr_array:
    """With 32-bit indices, which SciPy keeps only if all operands have them: a quarter smaller."""
    if max(matrix.nnz, *matrix.shape) > np.iinfo(np.int32).max:
        return matrix
    places = (each.astype(np.int32, copy=False) for each in (matrix.indices, matrix.indptr))
    return sp.csr_array((matrix.data, *places), matrix.shape)
