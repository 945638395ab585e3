"""Find lines that repeat or sum other lines, and sets of lines that have the same sum.

Several searches propose equations. Each is then checked at every position, and weighed by how many
of its shape there were to choose from.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import chain
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.table import Floats
from csp_ampl.tabulate.identities.lines import (
    CERTAIN,
    DOUBTFUL,
    HINT,
    NOISE,
    Breakdowns,
    Linear,
    Lines,
    Repeat,
    Subtotal,
    distinct,
    luck,
    members,
    runs,
    sides,
)

Set: TypeAlias = tuple[int, ...]

_MOST_MISFIT = 0.02  # of a total's size: rounding must not pass any small numbers for a sum
_NESTING_LUCK = 0.1  # a sum that is hit more easily is not trusted to stand for its parts
_GRAND_TOTAL = 0.2  # trials for the sum of all the others: under 1, as such totals are so common
_ADJACENT = 0.25  # of the trials, for a sum next to its parts, where subtotals mostly stand
_COMMON = 0.05  # of the lines, in a sample of them
_SAMPLE = 200
_PROBES = 4  # mixtures of the positions, on which sets are matched before they are checked in full

# What keeps the searches to a fraction of a second.
_EVERY_SUBSET = 12  # lines
_RUN_TERMS = 1_000_000
_BREAKDOWN_LINES = 60
_FITTED_LINES = 120
_FITTED_POSITIONS = 150
_CODED_LINES = 20_000


def find_sums(lines: Lines) -> list[Linear]:
    """The linear identities among lines that are not all zero. None follows from the others."""
    mixed = _Mixed(lines)
    found = [*_outline(mixed, above=True), *_outline(mixed, above=False)]
    proposed = chain(_repeats(lines), _grand_total(mixed), _by_code(lines), _scattered(mixed))
    for total, parts in dict.fromkeys(chain(proposed, _fitted(lines))):
        if (hit := _luck(lines, (total,), parts)) <= 1:
            found.append(_sum(lines, total, parts, hit * _trials(len(lines), total, parts)))
    found = [one for one in found if one.chance <= DOUBTFUL]
    found.sort(key=lambda one: (one.chance > CERTAIN, len(sides(one)[1]), one.chance))
    breakdowns = sorted(_breakdowns(mixed), key=lambda one: one.chance)
    found = _independent(sorted([*found, *breakdowns], key=lambda one: one.chance > CERTAIN))
    totals = {one.total for one in found if isinstance(one, Subtotal)}
    return [  # of two equal lines, the one that has parts is the original
        Repeat(one.original, one.line, one.chance)
        if isinstance(one, Repeat) and one.line in totals
        else one
        for one in found
    ]


class _Mixed:
    """Each line as a few weighted sums of its entries, which obey whatever sums the lines do."""

    def __init__(self, lines: Lines) -> None:
        positions = lines.values.shape[1]
        probes = min(positions, _PROBES)
        weights = np.zeros((positions, probes))
        spread = np.random.default_rng(0).uniform(1, 2, positions)
        weights[np.arange(positions), np.arange(positions) % probes] = spread
        self.lines = lines
        self.keys: Floats = lines.values @ weights
        self.slack: Floats = np.outer(lines.rounding, weights.sum(axis=0))
        self.slack += NOISE * len(lines) * np.abs(lines.values) @ weights


def _luck(lines: Lines, left: Set, right: Set) -> float:
    """How likely two sums were to agree as well as they do. It is infinite if they differ."""
    involved = [*left, *right]
    terms = lines.values[involved]
    target = terms[: len(left)].sum(axis=0)
    misfit = np.abs(target - terms[len(left) :].sum(axis=0))
    misfit[misfit <= NOISE * np.abs(terms).sum(axis=0)] = 0
    allowed = lines.rounding[involved].sum() if len(involved) > 2 else 0.0
    if misfit.max() > allowed * (1 + 1e-6) or misfit.sum() > _MOST_MISFIT * np.abs(target).sum():
        return math.inf
    if len(involved) == 2:  # to share a value that many lines have is no surprise
        others = np.delete(lines.values[:_SAMPLE], [at for at in involved if at < _SAMPLE], axis=0)
        target = np.where((others == target).sum(axis=0) > 1 + _COMMON * len(others), 0, target)
    grand = len(left) == 1 < len(right) == len(lines) - 1  # roundness is no excuse for this one
    step = lines.unit[involved].min() if grand else lines.step(involved)
    return float(luck(np.abs(distinct(target, terms[-1])) / (step + 2 * misfit.max())))


def _is_run(chosen: Set) -> bool:
    return max(chosen) - min(chosen) < len(chosen)


def _choices(count: int, chosen: int) -> float:
    """The binomial coefficient, as a float that cannot overflow."""
    log = math.lgamma(count + 1) - math.lgamma(chosen + 1) - math.lgamma(count - chosen + 1)
    return math.exp(min(log, 600))


def _trials(count: int, total: int, parts: Set) -> float:
    """How many sums among `count` lines would have looked as natural as this one."""
    if len(parts) == 1:
        return count * count / 2
    if len(parts) == count - 1:
        return _GRAND_TOTAL * (2 if count == 3 else 1) * (1 if _is_run(parts) else count)
    if _is_run((total, *parts)):
        return count * len(parts) / 2
    return count * (count * len(parts) if _is_run(parts) else 2 * _choices(count, len(parts)))


def _sum(lines: Lines, total: int, parts: Set, chance: float) -> Subtotal | Repeat:
    """The identity, with its chance lowered by what the page says of it."""
    if lines.indents and all(lines.indents[part] > lines.indents[total] for part in parts):
        chance *= HINT
    if len(parts) == 1:
        row = lines.values[total]
        if len(np.unique(row[row != 0])) == 1:  # one amount can recur for many reasons
            chance = max(chance, DOUBTFUL)
        return Repeat(total, parts[0], chance)
    if lines.reads_as_total(total) or _extend_its_code(lines, total, parts):
        chance *= HINT
    return Subtotal(total, parts, chance)


def _extend_its_code(lines: Lines, total: int, parts: Set) -> bool:
    labels = lines.labels
    return bool(labels) and all(labels[part].startswith(labels[total]) for part in parts)


def _outline(mixed: _Mixed, *, above: bool) -> Iterator[Linear]:
    """Totals next to their parts, nested to any depth. Blocks that abut vouch for each other."""
    lines, count = mixed.lines, len(mixed.lines)
    order = range(count - 1, -1, -1) if above else range(count)
    keys, slack = mixed.keys.sum(axis=1).tolist(), mixed.slack.sum(axis=1).tolist()
    hopeful = (lines.least_luck <= _NESTING_LUCK).tolist()
    stack: list[int] = []  # the lines so far that are no part of a total
    sums, slacks = [0.0], [0.0]  # running, over the stack
    blocks: list[list[tuple[int, Set, float]]] = []  # of totals whose lines abut or nest
    block_of: dict[int, int] = {}
    for line in order:
        wanted = sums[-1] - keys[line]
        if hopeful[line] and stack:
            at = min(bisect_left(sums, wanted), len(stack) - 1)
            at -= at > 0 and wanted - sums[at - 1] < sums[at] - wanted
            allowed = slack[line] + slacks[-1] - slacks[at] + NOISE * abs(sums[-1])
            if abs(sums[at] - wanted) <= min(allowed, _MOST_MISFIT * abs(keys[line])):
                parts = tuple(sorted(stack[at:]))
                if (hit := _luck(lines, (line,), parts) * len(parts)) <= 2 * _NESTING_LUCK:
                    near = {block_of[one] for one in stack[max(at - 1, 0) :] if one in block_of}
                    block_of[line] = own = min(near, default=len(blocks))
                    blocks += [[]] * (not near)
                    for other in near - {own}:
                        blocks[own] += blocks[other]
                        blocks[other] = []
                    blocks[own].append((line, parts, hit))
                    del stack[at:], sums[at + 1 :], slacks[at + 1 :]
        stack.append(line)
        sums.append(sums[-1] + keys[line])
        slacks.append(slacks[-1] + slack[line])
    adjacent = _ADJACENT * (2 if lines.values.shape[1] == 1 else 1)  # one hit could be any slip
    for block in blocks:
        support = math.prod(2 * hit for _, parts, hit in block if len(parts) > 1)
        for total, parts, hit in block:
            chance = count * support * (adjacent / 4 if len(parts) > 1 else hit)
            yield _sum(lines, total, parts, chance)


def _repeats(lines: Lines) -> Iterator[tuple[int, Set]]:
    first: dict[bytes, int] = {}
    for line in np.flatnonzero(lines.least_luck * len(lines) ** 2 / 2 <= DOUBTFUL).tolist():
        if (original := first.setdefault((lines.values[line] + 0.0).tobytes(), line)) != line:
            yield line, (original,)


def _grand_total(mixed: _Mixed) -> Iterator[tuple[int, Set]]:
    count = len(mixed.lines)
    if count > 2:
        line = int(np.abs(2 * mixed.keys - mixed.keys.sum(axis=0)).sum(axis=1).argmin())
        yield line, (*range(line), *range(line + 1, count))


def _by_code(lines: Lines) -> Iterator[tuple[int, Set]]:
    """Codes such as 41 and 42 under 4, wherever they stand."""
    if len(lines) > _CODED_LINES:
        return
    coded = {label: line for line, label in enumerate(lines.labels)}
    under: dict[int, list[int]] = {}
    for label, line in coded.items():
        starts = (label[:end] for end in range(len(label) - 1, 0, -1))
        if (start := next(filter(coded.__contains__, starts), None)) is not None:
            under.setdefault(coded[start], []).append(line)
    yield from ((total, tuple(parts)) for total, parts in under.items())


@lru_cache(maxsize=_EVERY_SUBSET)
def _subsets(count: int) -> sp.csr_array:
    """A 0/1 row for each set of two or more lines, the smallest first."""
    bits = np.arange(2**count)[:, None] >> np.arange(count) & 1
    return sp.csr_array(bits[np.argsort(bits.sum(axis=1), kind="stable")][count + 1 :], dtype=float)


def _sets(count: int) -> sp.csr_array:
    return _subsets(count) if count <= _EVERY_SUBSET else runs(count, 1, _RUN_TERMS)


def _scattered(mixed: _Mixed) -> Iterator[tuple[int, Set]]:
    """Totals apart from their parts: of any set among few lines, and of any run among many."""
    from scipy.spatial import KDTree

    lines, sets = mixed.lines, _sets(len(mixed.lines))
    hopeful = np.flatnonzero(lines.least_luck * HINT * len(lines) ** 2 <= DOUBTFUL)
    if not sets.shape[0] or not len(hopeful):
        return
    keys, slack = sets @ mixed.keys, sets @ mixed.slack
    kept = np.unique(keys.sum(axis=1), return_index=True)[1]  # equal points choke the tree
    nearest = kept[KDTree(keys[kept]).query(mixed.keys[hopeful], p=np.inf)[1]]
    misfit = np.abs(keys[nearest] - mixed.keys[hopeful])
    close = (misfit <= slack[nearest] + mixed.slack[hopeful]).all(axis=1)
    for total, row in zip(hopeful[close].tolist(), nearest[close], strict=True):
        if total not in (parts := members(sets, row)):
            yield total, parts


def _fitted(lines: Lines) -> Iterator[tuple[int, Set]]:
    """Totals of any set among more lines, by least squares, where the positions can tell."""
    from scipy.optimize import nnls

    if not _EVERY_SUBSET < len(lines) <= _FITTED_LINES or lines.values.shape[1] < _PROBES:
        return
    size = np.abs(lines.values).sum(axis=0)
    chosen = np.argsort(-size)[: min(_FITTED_POSITIONS, np.count_nonzero(size))]
    values = lines.values[:, chosen] / size[chosen]
    signed = (values < 0).any()
    for total, target in enumerate(values):
        could = signed | (values <= target).all(axis=1)
        could[total] = False
        if could.sum() > 1:
            with suppress(RuntimeError):  # no convergence, so no proposal
                parts = np.flatnonzero(could)[nnls(values[could].T, target)[0] > 0.5]
                yield from [(total, tuple(parts.tolist()))] * (len(parts) > 1)


def _breakdowns(mixed: _Mixed) -> Iterator[Breakdowns]:
    """Pairs of sets with one sum: the halves of the page, or any two that are neighbours in sum."""
    from scipy.spatial import KDTree

    lines, count = mixed.lines, len(mixed.lines)
    if count < 4:
        return
    halves = np.abs(2 * mixed.keys.cumsum(axis=0) - mixed.keys.sum(axis=0)).sum(axis=1)
    split = int(halves[1:-2].argmin()) + 2
    pairs = {(tuple(range(split)), tuple(range(split, count)))}
    if count <= _BREAKDOWN_LINES:
        for sets in (runs(count, 1, _RUN_TERMS), *[_sets(count)] * (count <= _EVERY_SUBSET)):
            keys, slack = sets @ mixed.keys, sets @ mixed.slack
            other = KDTree(keys).query(keys, k=[1, 2], p=np.inf)[1]
            other = np.where(other[:, 0] == np.arange(len(keys)), other[:, 1], other[:, 0])
            close = np.flatnonzero((np.abs(keys - keys[other]) <= slack + slack[other]).all(axis=1))
            apart = sets[close].multiply(sets[other[close]]).sum(axis=1) == 0
            for row in close[apart][:_BREAKDOWN_LINES]:
                first, second = sorted([members(sets, row), members(sets, other[row])])
                pairs.add((first, second))
    for first, second in sorted(pairs):
        size = len(first) + len(second)
        if not (_is_run(first) and _is_run(second)):
            trials = _choices(count, size) * 2.0**size
        elif _is_run(first + second):
            trials = size * (1 if size == count else count)
        else:
            trials = size * count**2
        if (chance := _luck(lines, first, second) * trials) <= DOUBTFUL:
            yield Breakdowns(first, second, chance)


def _independent(found: list[Linear]) -> list[Linear]:
    """Without the identities that follow from earlier ones, by Gaussian elimination."""
    kept = []
    pivots: dict[int, dict[int, float]] = {}
    for identity in found:
        left, right = sides(identity)
        row = dict.fromkeys(left, 1.0) | dict.fromkeys(right, -1.0)
        while row and (line := max(row)) in pivots:
            factor = row[line] / pivots[line][line]
            for other, weight in pivots[line].items():
                row[other] = row.get(other, 0.0) - factor * weight
                if abs(row[other]) < 1e-9:  # the weights are small fractions, or 0
                    del row[other]
        if row:
            pivots[max(row)] = row
            kept.append(identity)
    return kept
