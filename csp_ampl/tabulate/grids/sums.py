"""Find the sums among the rows, or among the columns, of a grid.

Arithmetic finds those that hold. Labels and indents find those that nearly do, because figures are
rounded or hidden, and totals that hold more than the parts that are listed.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from csp_ampl.tabulate.grids.arithmetic import Set, by_arithmetic, groups_of
from csp_ampl.tabulate.grids.fit import Fit, Grade, Side
from csp_ampl.tabulate.grids.grid import reads_as_total

_OF_WHICH = re.compile(r"\W*(of (which|whom)|darunter|davon|dont|waarvan|varav|heraf)\b", re.I)
_ALL = re.compile(r"all\b", re.I)  # as in All Saints, too
_PAIRS = 20_000  # of a total and a group of lines, that are tried


@dataclass(frozen=True)
class Equation:
    """`totals` is one line, or the first of two breakdowns of a total that is not shown."""

    totals: Set
    parts: Set
    fit: Fit
    doubtful: bool = False  # chance may explain it


class Sums:
    """The equations of one side, as they are found."""

    def __init__(self, side: Side, denied: Collection[int], total_labels: Collection[str]) -> None:
        self.side, self.denied, self.total_labels = side, denied, total_labels
        self.equations: dict[tuple[Set, Set], Equation] = {}
        self.over: dict[int, set[int]] = defaultdict(set)  # each line's totals
        self._above: dict[int, set[int]] = {}
        self.totals: set[int] = set()
        self.unexplained: list[int] = []  # lines that are called the total, and are none

    def add(self, totals: Set, parts: Iterable[int], *, doubtful: bool = False) -> None:
        parts = tuple(sorted(parts))
        if ((totals, parts) in self.equations and doubtful) or (parts, totals) in self.equations:
            return
        if len(totals) == 1 and not {*totals, *self.above(totals[0])}.isdisjoint(parts):
            return  # equal lines would each be a part of the other
        self.equations[totals, parts] = Equation(
            totals, parts, self.side.fit(totals, parts), doubtful
        )
        if len(totals) == 1 and not doubtful:
            self.totals.add(totals[0])
            self._above.clear()
            for part in parts:
                self.over[part].add(totals[0])

    def above(self, line: int) -> set[int]:
        """The totals that hold this line, at any remove."""
        if line not in self._above:
            self._above[line] = self.over[line].union(*map(self.above, self.over[line]))
        return self._above[line]

    def top(self, lines: Iterable[int]) -> Set:
        """Without those that are parts of others among them."""
        among = set(lines)
        return tuple(sorted(line for line in among if self.above(line).isdisjoint(among)))

    def search(self, *, edges: bool) -> None:
        """With `edges`, any group whose first or last line is the sum of its others counts."""
        side = self.side
        ascending = [
            at for at in np.argsort(side.size, kind="stable").tolist() if at not in self.denied
        ]
        for line in ascending:
            self._by_page(line, Grade.EXACT)
        for left, right, doubtful in by_arithmetic(side):
            self._by_values(left, right, doubtful)
        for line in ascending:
            if line not in self.totals:
                self._by_page(line, Grade.SHORT)
        self._further_breakdowns()
        loose = [at for at in ascending if not self._is_tied(at)]
        for total in sorted(self.totals) if len(loose) > 1 else ():
            if side.fit([total], loose).grade == Grade.EXACT:
                self.add((total,), loose)
        for group in groups_of(side) if edges else ():
            for end in (group[0], group[-1]):
                parts = self.top(set(group) - {end})
                is_free = len(parts) > 1 and end not in self.totals
                if is_free and side.fit([end], parts).grade == Grade.EXACT:
                    self._by_values((end,), parts, True)
        self.unexplained = [
            line
            for line in ascending
            if self._is_the_total(line) and side.size[line] and not self._is_tied(line)
        ]

    def finished(self) -> list[Equation]:
        """With subtotals standing for their parts, and lines of zeros among their neighbours."""
        totals = defaultdict(list)
        for one in self.equations.values():
            if len(one.totals) == 1 and not one.doubtful and not one.fit.has_rest:
                totals[one.parts[0]].append(one)
        beside = self._beside_zeros()
        found: dict[tuple[Set, Set], Equation] = {}
        for one in sorted(self.equations.values(), key=lambda one: one.doubtful):
            left, right = (set(own) for own in (one.totals, one.parts))
            for own in (left, right)[len(left) == 1 :]:
                own |= {zero for line in own for zero in beside[line]} - left - right
                while inner := next(
                    self._subtotals_in(
                        own, totals, left | right, whole=min(len(left), len(right)) > 1
                    ),
                    None,
                ):
                    own -= set(inner.parts)
                    own.add(inner.totals[0])
            key = tuple(sorted(left)), tuple(sorted(right))
            key = key[::-1] if len(left) > 1 == len(right) else key
            if key[::-1] not in found:
                found.setdefault(key, replace(one, totals=key[0], parts=key[1]))
        exact = defaultdict(list)
        for one in found.values():
            if one.fit.grade == Grade.EXACT and not (one.doubtful or self.side.rounding):
                exact[one.totals].append(set(one.parts))
        return [one for one in found.values() if not self._is_implied(one, exact[one.totals])]

    def _is_implied(self, one: Equation, exact: Iterable[set[int]]) -> bool:
        """Whether it is an exact sum of the same total over again, without some small lines."""
        return any(
            parts > {*one.parts} and not np.isnan(self.side.values[[*parts - {*one.parts}]]).any()
            for parts in exact
        )

    def _subtotals_in(
        self, lines: set[int], by_first: dict[int, list[Equation]], used: set[int], *, whole: bool
    ) -> Iterator[Equation]:
        """Those whose parts are some of `lines`, or with `whole` all of them."""
        for line in sorted(lines):
            for one in by_first.get(line, ()):
                if (
                    1 < len(one.parts) < len(lines) + whole
                    and one.totals[0] not in used
                    and lines >= {*one.parts}
                ):
                    yield one

    def _beside_zeros(self) -> dict[int, list[int]]:
        """Arithmetic cannot place a line with no value, so it goes with the nearest one like it."""
        lines, beside = self.side.lines, defaultdict(list)
        for zero in np.flatnonzero(self.side.size == 0).tolist():
            if not self._is_tied(zero) and zero not in self.denied:
                own = lines[zero].path[:-1], lines[zero].indent
                like = (
                    at
                    for step in range(1, len(lines))
                    for at in (zero - step, zero + step)
                    if 0 <= at < len(lines) and self.side.size[at] and at not in self.totals
                    if (lines[at].path[:-1], lines[at].indent) == own
                )
                beside[next(like, -1)].append(zero)
        return beside

    def _is_tied(self, line: int) -> bool:
        return line in self.totals or bool(self.over[line])

    def _is_the_total(self, line: int) -> bool:
        own = self.side.lines[line]
        return own.label.casefold() in self.total_labels and any(
            other.path[:-1] == own.path[:-1] and other.label != own.label
            for other in self.side.lines
        )

    def _reads_as_total(self, label: str) -> bool:
        return reads_as_total(label) or label.casefold() in self.total_labels

    def _by_values(self, left: Set, right: Set, doubtful: bool) -> None:
        is_pair = len(left) == len(right)
        if not set(left + right * (is_pair or len(left) > 1)).isdisjoint(self.denied):
            return
        if len(left) == 1 == len(right) and self.over[left[0]] and not self.over[right[0]]:
            left, right = (right, left) if right[0] not in self.totals else (left, right)
        if len(left) > 1:
            is_nested = len(self.top(left + right)) < len(left + right)
            if is_nested and self.side.fit(left, right).misses:
                return  # a total and its parts, with a line so small that it passed for rounding
            shared = set.intersection(*map(self.above, left + right))
            halves = [self.top(own) for own in (left, right)]
            if any(all(((total,), own) in self.equations for own in halves) for total in shared):
                return
        self.add(left, right, doubtful=doubtful)

    def _by_page(self, line: int, least: Grade) -> None:
        """Every exact sum that the page suggests for this line, or else the closest."""
        side, tried = self.side, {}
        for lines in self._suggested(line, loosely=least < Grade.EXACT):
            parts = self.top(set(lines) - {line} - self.above(line))
            if parts and parts not in tried:
                tried[parts] = side.fit([line], parts)
                if tried[parts].grade == Grade.EXACT:
                    self.add((line,), parts)
                    return
        if _ALL.match(side.lines[line].label):
            tried = {parts: fit for parts, fit in tried.items() if len(parts) > 1}
        best = max(tried, key=tried.__getitem__, default=())
        if best and tried[best].grade >= least:
            self.add((line,), best)
        elif best and least < Grade.EXACT:
            self._by_overlap(line, next(iter(tried)))

    def _by_overlap(self, line: int, parts: Set) -> None:
        """They exceed it: the first or the last few make it up, or they overlap as answers can."""
        side = self.side
        ends = [
            own[:cut]
            for own in (parts, parts[::-1])
            for cut in np.flatnonzero(side.size[list(own)].cumsum() == side.size[line])[:1] + 1
            if cut > 1 and side.fit([line], own[:cut]).grade == Grade.EXACT
        ]
        for own in ends:
            self.add((line,), own)
        if all(side.fit([line], [part]).has_rest for part in parts if side.size[part]):
            for part in sorted(set(parts).difference(*ends)):
                self.add((line,), [part])

    def _suggested(self, line: int, *, loosely: bool) -> Iterator[Sequence[int]]:
        """The sets of lines that may be its parts, the nearest first."""
        lines = self.side.lines
        own, after, before = lines[line], range(line + 1, len(lines)), range(line - 1, -1, -1)
        depth = len(own.labels)
        for inside in (
            lambda at: lines[at].indent > own.indent and lines[at].run == own.run,
            lambda at: lines[at].labels[:depth] == own.labels and len(lines[at].labels) > depth,
            lambda at: any(map(_OF_WHICH.match, set(lines[at].labels) - set(own.labels))),
        ):
            under = list(takewhile(inside, after))
            if under and (not _OF_WHICH.match(own.label) or lines[under[0]].indent > own.indent):
                yield under
        for level in reversed(range(len(own.path))):
            label = own.path[level]
            is_inner = 0 < line < len(lines) - 1 and lines[line - 1].run == lines[line + 1].run
            if not self._reads_as_total(label) or (loosely and is_inner and _ALL.match(label)):
                continue
            if any(own.path[level + 1 :]):
                rest = own.path[:level], own.path[level + 1 :]
                yield [
                    at
                    for at, one in enumerate(lines)
                    if (one.path[:level], one.path[level + 1 :]) == rest
                ]
                if label != own.label:
                    continue
            for outer in range(level, -1, -1):
                yield from self._around(line, outer, before, after)

    def _around(self, line: int, outer: int, *ways: range) -> Iterator[Sequence[int]]:
        """Under the same `outer` labels: as far as the next total, a gap, and the end."""
        lines, own = self.side.lines, self.side.lines[line]
        spans = [
            list(takewhile(lambda at: lines[at].path[:outer] == own.path[:outer], way))
            for way in ways
        ]
        for span in spans:
            yield list(takewhile(lambda at: not self._reads_as_total(lines[at].label), span))
            yield list(takewhile(lambda at: lines[at].run == own.run, span))
        yield spans[0] + spans[1]
        yield from spans
        yield [at for span in spans for at in span if at in self.totals]

    def _further_breakdowns(self) -> None:
        """A section, such as by age, may divide a total that stands in another."""
        side = self.side
        named = [at for at, one in enumerate(side.lines) if self._reads_as_total(one.label)]
        totals = sorted(self.totals.union(named) - set(self.denied))
        groups = groups_of(side)
        for group in groups if len(groups) * len(totals) <= _PAIRS else ():
            parts = self.top(set(group) - set(named))
            fits = {
                total: side.fit([total], parts)
                for total in totals
                if len(parts) > 1 and total not in parts and self.above(total).isdisjoint(parts)
            }
            if not fits or any(self.over[part] & set(group) for part in parts):
                continue
            best = max(fits, key=fits.__getitem__)
            is_free = not any(self.over[part] for part in parts)
            is_grand = best in named and not self.over[best] and side.lines[best].path[:-1] != ()
            is_grand &= sum(side.lines[at].label == side.lines[best].label for at in named) == 1
            is_grand |= best in named and len(named) == 1
            if fits[best].grade >= (Grade.SHORT if is_free and is_grand else Grade.EXACT):
                self.add((best,), parts)
