"""Costs so far apart that the dear ones drown the cheap ones, in a sum or in a relative gap."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from csp_ampl.core.table import Floats, Ints

_DEAR = 1e3  # a dear cell costs this many times as much as all the cheaper ones together


def dear_from(cost: Floats) -> float:
    """The cost of the cheapest dear cell, or infinity if there is none."""
    ordered = np.sort(cost[cost > 0])
    return float(ordered[_tier_starts(ordered)].min(initial=math.inf))


def _tier_starts(ordered: Floats) -> Ints:
    """The places where ascending costs step up to a dearer tier."""
    return np.flatnonzero(ordered[1:] > _DEAR * np.cumsum(ordered)[:-1]) + 1


@dataclass(frozen=True)
class Compression:
    """Brings dear costs near the cheap ones, and keeps every two patterns in their order.

    That can be done where the dear ones are multiples of one `unit`, as marks such as 1e20 are:
    any `stand_in` for it that outweighs all the cheap cells does as well. The costs 3, 5, 1e20 and
    2e20 become 3, 5, 8192 and 16384, and a total of 8195 is undone to 1e20 + 3.
    """

    cheap: float = math.inf  # what the cheap cells cost together
    unit: float = 1.0
    stand_in: float = 1.0

    @staticmethod
    def of(cost: Floats) -> "Compression":
        """Split the costs at the tier where that shrinks the dear ones most."""
        ordered = np.sort(cost[cost > 0])
        choices = [Compression()]  # which changes nothing
        for start in _tier_starts(ordered).tolist():
            cheap = float(ordered[:start].sum())
            stand_in = 2.0 ** math.ceil(math.log2(_DEAR * cheap))  # a power of two rounds nothing
            choices.append(Compression(cheap, _common_unit(ordered[start:]), stand_in))
        return max(choices, key=lambda choice: choice.unit / choice.stand_in)

    def apply(self, cost: Floats) -> Floats:
        return np.where(cost > self.cheap, cost / self.unit * self.stand_in, cost)

    def undo(self, total: float) -> float:
        """A pattern's cost, or a bound on it, in the first costs."""
        if self.cheap == math.inf or not math.isfinite(total):
            return total
        units = round(total / self.stand_in)
        cheap_part = min(max(total - units * self.stand_in, 0.0), self.cheap)
        return units * self.unit + cheap_part


def _common_unit(cost: Floats) -> float:
    """The greatest number of which every cost is an exact multiple."""
    exact = [Fraction(each) for each in np.unique(cost).tolist()]
    scale = max(each.denominator for each in exact)  # they are all powers of two
    return math.gcd(*(int(each * scale) for each in exact)) / scale
