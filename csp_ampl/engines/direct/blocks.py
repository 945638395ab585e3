"""Solve a binary program one independent block at a time.

A table's master often falls apart, for instance by the branches of a hierarchy. In one search tree
the blocks' efforts multiply; apart, they add up.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from csp_ampl.core.table import Floats, Ints
from csp_ampl.core.tolerances import ROUNDING, WHOLE_STEP
from csp_ampl.core.tuning import TUNING
from csp_ampl.solvers.program import (
    Effort,
    LoadedProgram,
    Outcome,
    Program,
    Status,
    fix_by_reduced_cost,
    headroom,
    round_up,
)


def solve_in_blocks(
    program: Program, effort: Effort, start: Floats | None, load: Callable[[Program], LoadedProgram]
) -> Outcome:
    """Rows are `>=`. Where `start` is feasible in a block, only better solutions are looked for."""
    blocks = _blocks(program.matrix)
    if len(blocks) == 1:
        return load(program).solve(replace(effort, start=start))
    deadline = time.perf_counter() + effort.seconds
    relaxed = load(replace(program, integer=None, repeated=False)).solve(effort)
    if relaxed.x is None or relaxed.reduced is None:
        return relaxed
    found = []
    for columns in blocks:
        portion = min(TUNING.large_block / len(columns), 1) ** 2
        nodes = effort.nodes and math.ceil(effort.nodes * portion)
        seconds = deadline - time.perf_counter()
        share = replace(effort, seconds=seconds, gap=effort.gap / len(blocks), nodes=nodes)
        known = None if start is None else start[columns]
        root = relaxed.x[columns], relaxed.reduced[columns]
        found.append(_solve_block(_part(program, columns), share, known, *root, load))
    return _joined(blocks, found, relaxed.work)


def _blocks(matrix: sp.csr_array) -> list[Ints]:
    """The columns of each block, smallest first."""
    links = sp.block_array([[None, matrix.T], [matrix, None]])
    label = connected_components(links, directed=False)[1][: matrix.shape[1]]
    order = np.lexsort((label, np.bincount(label)[label]))
    edges = [0]
    for edge in (np.flatnonzero(np.diff(label[order])) + 1).tolist():
        if edge - edges[-1] >= TUNING.small_block:
            edges.append(edge)
    return [np.sort(columns) for columns in np.split(order, edges[1:])]


def _part(program: Program, columns: Ints) -> Program:
    matrix = program.matrix[:, columns]
    rows = np.diff(matrix.indptr) > 0
    return replace(
        program,
        cost=program.cost[columns],
        lower=program.lower[columns],
        upper=program.upper[columns],
        integer=np.ones(len(columns), dtype=bool),
        matrix=matrix[rows],
        row_lower=program.row_lower[rows],
        row_upper=program.row_upper[rows],
    )


def _solve_block(
    block: Program,
    effort: Effort,
    known: Floats | None,
    relaxed: Floats,
    reduced: Floats,
    load: Callable[[Program], LoadedProgram],
) -> Outcome:
    """`relaxed` and `reduced` are the solution and the reduced costs of the block's relaxation."""
    whole = bool((block.cost % 1 == 0).all())
    floor, ceiling = float(block.cost @ relaxed), math.inf
    if known is not None and (block.matrix @ known >= block.row_lower - ROUNDING).all():
        ceiling = float(block.cost @ known)
    cutoff = ceiling - WHOLE_STEP * whole
    found = Outcome(Status.STOPPED)
    if headroom(floor, cutoff) < 0:
        found = Outcome(Status.INFEASIBLE)
    elif effort.seconds > 0 and not (effort.stop and effort.stop.is_set()):
        at_zero, _ = fix_by_reduced_cost(reduced, floor, cutoff)
        start = known if ceiling < math.inf else None
        upper = np.where(at_zero, 0.0 if start is None else start, block.upper)
        found = load(replace(block, upper=upper)).solve(replace(effort, cutoff=cutoff, start=start))
    bound = math.inf if found.status is Status.INFEASIBLE else max(found.bound, floor)
    bound = ceiling if bound >= cutoff else round_up(bound) if whole else bound
    if found.objective >= ceiling and ceiling < math.inf:
        status = (
            Status.STOPPED if found.status is Status.STOPPED and bound < ceiling else Status.OPTIMAL
        )
        return Outcome(status, known, ceiling, bound, work=found.work)
    return replace(found, bound=bound)


def _joined(blocks: list[Ints], found: list[Outcome], work: float) -> Outcome:
    statuses, work = {each.status for each in found}, work + sum(each.work for each in found)
    bound = sum(each.bound for each in found)
    if Status.INFEASIBLE in statuses:
        return Outcome(Status.INFEASIBLE, work=work)
    if any(each.x is None for each in found):
        return Outcome(Status.STOPPED, bound=bound, work=work)
    # Row 0 joins the blocks' best solutions, and each later row the ones met a step earlier.
    joined = np.zeros((1 + max(len(each.others) for each in found), sum(map(len, blocks))))
    for columns, each in zip(blocks, found, strict=True):
        joined[:, columns] = each.x
        for row, other in enumerate(reversed(each.others), 1):
            joined[row, columns] = other
    status = Status.STOPPED if Status.STOPPED in statuses else Status.OPTIMAL
    objective = sum(each.objective for each in found)
    return Outcome(status, joined[0], objective, bound, others=tuple(joined[:0:-1]), work=work)
