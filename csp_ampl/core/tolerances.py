"""The tolerances of the search that must agree with each other, each group from fine to coarse.

Those that concern one routine alone are beside it. Those that only affect speed are in `tuning`.
"""

from csp_ampl.core.table import LEVEL_TOLERANCE

# Levels. These are shares of the level, or of a cut's need.

ROUNDING = 1e-9
"""What arithmetic may add to a cut's slack or to a reduced cost. No solver resolves less."""

LEVEL_MET = 1 - 0.9 * LEVEL_TOLERANCE
"""The reach that the search accepts: stricter than the audit, so that rounding cannot part them."""

SOLVER_FEASIBILITY = 1e-6
"""By how much a solver may break a row or a bound. It is coarser than `LEVEL_TOLERANCE`, which is
why the subproblems, and never the master, say whether a pattern is safe."""

SOLVER_INTEGRALITY = 1e-5
"""The largest `y` that a solver may take for 0."""

CUT_LENIENCE = 2 * SOLVER_INTEGRALITY
"""Added to a cut's weights, since presolve can drop a pattern that only just meets the cut."""

CLEARLY_SHORT = 1e-4
"""A shortfall that none of the above can blur. A pattern that misses by less gets a cover cut."""

LEVERAGE = 1 / SOLVER_FEASIBILITY
"""No cell is moved by more than this many times the level that the move is to meet."""

# Costs. These are shares of a pattern's cost.

COST_NOISE = 1e-14
"""What rounding may change in a sum of costs."""

COST_SPAN = 1e12
"""A solver can weigh costs against each other up to this ratio: its inverse is over the noise."""

COST_RESOLUTION = 1e-10
"""Cells that make up less of a pattern's cost are beyond a solver's sight."""

COST_TIE = 1e-9
"""Two patterns this close are equally good, to a heuristic."""

FIXING_MARGIN = 1e-7
"""The error allowed for in an LP's objective, before its reduced costs rule a cell out."""

PROVEN_GAP = 1e-6
"""A pattern is called optimal when its gap is at most this."""

BOUND_EXCESS = 1e-5
"""A bound that is further over a safe pattern's cost is a solver's fault, not its tolerance."""

# Costs that are whole numbers. These are absolute.

WHOLE_NOISE = 1e-4
"""A bound that is no further over a whole number is not rounded up."""

WHOLE_AT_CUTOFF = 1e-3
"""A bound this near the cutoff has reached it."""

WHOLE_STEP = 0.99
"""A better pattern is cheaper by 1. The cutoff leaves it more room than the two above take."""
