"""Check that the totals which the user gave are the sums of their parts."""

import numpy as np

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Floats, Ints
from csp_ampl.tabulate.lattice import Space
from csp_ampl.tabulate.numbers import meaningful_decimals, plain
from csp_ampl.tabulate.relations import Relations

_NOISE = 1e-12  # relative to a relation's terms
_NAMED = 10
SLIP = 0.05  # of a total: what perturbation, or a few lost units, may account for
_INFLATED = 1.25  # parts that exceed their total by this factor may well count something twice


def counted_again(totals: Floats, sums: Floats) -> bool:
    """Whether all the sums are about the same multiple of their totals: twice, or more."""
    filled = totals != 0
    times = sums[filled] / totals[filled]
    multiple = np.round(np.median(times)) if len(times) else 0
    return bool(multiple >= 2 and (np.abs(times - multiple) <= SLIP).all())


def discrepancies(
    relations: Relations, space: Space, keys: Ints, value: Floats, rounding: Floats, source: str
) -> Floats:
    """By how much each total misses its parts, which must be no more than rounding explains."""
    excess: Floats = relations.matrix @ value
    terms = abs(relations.matrix)
    excess[np.abs(excess) <= _NOISE * (terms @ np.abs(value))] = 0
    wrong = np.flatnonzero((excess != 0) & (np.abs(excess) > (1 - 1e-6) * (terms @ rounding)))
    if not len(wrong):
        return excess
    excess = np.round(excess, meaningful_decimals(value))
    lines = [
        f"  {space.show(keys[cell])} is {plain(value[cell])}, but its parts by "
        f"{space.dimensions[relations.axis[row]].name} sum to {plain(value[cell] + excess[row])}: "
        f"off by {plain(abs(excess[row]))}"
        for row, cell in zip(wrong[:_NAMED], relations.total[wrong], strict=False)
    ]
    if len(wrong) > _NAMED:
        lines.append(f"  and {len(wrong) - _NAMED:,} more")
    totals = np.abs(value[relations.total[wrong]])
    sums = np.abs(value[relations.total[wrong]] + excess[wrong])
    if totals.any() and sums.sum() > _INFLATED * totals.sum():
        advice = (
            "Some of the parts may be subtotals, percentages or a second breakdown: declare "
            "subtotals with a hierarchy, and remove the others. If the totals are wrong, mend or "
            "remove them."
        )
    else:
        advice = (
            "Mend the data, or give --recompute-totals to replace totals by the sums of their "
            "parts. Subtotals need a hierarchy."
        )
    heading = f"{source}: totals differ from their parts by more than rounding explains:"
    raise InputError("\n".join([heading, *lines, advice]))
