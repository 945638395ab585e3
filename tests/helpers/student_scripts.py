"""Scripts as a student might write them, about one small table."""

from small_tables import grid

import csp_ampl

# Cells 1 to 12 are three rows of four, totals first. Cell 6 is sensitive, and its rectangles
# through cells 7, 10 and 11 and through cells 8, 10 and 12 tie at the optimum.
COST = [20, 20, 20, 20, 20, 1, 2, 2, 20, 3, 4, 4]
OPTIMUM = 10
TIES = [[6, 7, 10, 11], [6, 8, 10, 12]]

TABLE = """
param ncells; param npcells; param nconstraints; param nnz;
set I := 1..ncells;
param a {I}; param lb {I}; param ub {I}; param c {I}; param is_p {I};
param p {1..npcells}; param plpl {1..npcells}; param pupl {1..npcells};
param b {1..nconstraints}; param begconst {1..nconstraints + 1};
param coef {1..nnz}; param xcoef {1..nnz};
"""
MASTER = """
option solver_msg 0;
var Hide {I} binary;
minimize Loss: sum {i in I} c[i] * Hide[i];
s.t. Primary {k in 1..npcells}: Hide[p[k]] = 1;
"""
WHOLE = """
var Move {I, {-1, 1}};
s.t. Adds {j in 1..nconstraints, d in {-1, 1}}:
    sum {t in begconst[j]..begconst[j + 1] - 1} coef[t] * Move[xcoef[t], d] = 0;
s.t. Under {i in I, d in {-1, 1}}: Move[i, d] >= (lb[i] - a[i]) * Hide[i];
s.t. Over {i in I, d in {-1, 1}}: Move[i, d] <= (ub[i] - a[i]) * Hide[i];
s.t. Far {d in {-1, 1}}: d * Move[p[1], d] >= if d < 0 then plpl[1] else pupl[1];
"""
UNSAFE = f"{TABLE}{MASTER} data small.dat; solve;"
RIGHT = f"{TABLE}{MASTER}{WHOLE} data small.dat; solve;"


def write_tables(folder):
    """small.dat, and dear.dat with twice its costs."""
    for name, factor in (("small.dat", 1), ("dear.dat", 2)):
        cost = [factor * each for each in COST]
        table = grid([[5, 6, 7], [8, 9, 4]], [5], 2, cost=cost, upper=99)
        csp_ampl.write(table, folder / name)
