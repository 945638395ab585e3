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
    return float(ordered[_steps(ordered)].min(initial=math.inf))


def _steps(ordered: Floats) -> Ints:
    """Where ascending costs step up to a dearer tier."""
    return np.flatnonzero(ordered[1:] > _DEAR * np.cumsum(ordered)[:-1]) + 1


@dataclass(frozen=True)
class Squeeze:
    """Brings dear costs near the cheap ones, and keeps every two patterns in their order.

    That can be done where the dear ones are multiples of one `unit`, as marks such as 1e20 are:
    any `stand_in` for it that outweighs all the cheap cells does as well.
    """

    cheap: float = math.inf  # what the cheap cells cost together
    unit: float = 1.0
    stand_in: float = 1.0

    @staticmethod
    def of(cost: Floats) -> "Squeeze":
        """The one that gains most, which for most costs changes nothing."""
        ordered, found = np.sort(cost[cost > 0]), [Squeeze()]
        for step in _steps(ordered).tolist():
            cheap = float(ordered[:step].sum())
            stand_in = 2.0 ** math.ceil(math.log2(_DEAR * cheap))
            found.append(Squeeze(cheap, _common_unit(ordered[step:]), stand_in))
        return max(found, key=lambda squeeze: squeeze.unit / squeeze.stand_in)

    def apply(self, cost: Floats) -> Floats:
        return np.where(cost > self.cheap, cost / self.unit * self.stand_in, cost)

    def undo(self, total: float) -> float:
        """A pattern's cost, or a bound on it, in the first costs."""
        if self.cheap == math.inf or not math.isfinite(total):
            return total
        units = round(total / self.stand_in)
        return units * self.unit + min(max(total - units * self.stand_in, 0.0), self.cheap)


def _common_unit(cost: Floats) -> float:
    exact = [Fraction(each) for each in np.unique(cost).tolist()]
    scale = max(each.denominator for each in exact)  # they are all powers of two
    return math.gcd(*(int(each * scale) for each in exact)) / scale
