"""Give the rows or the columns of a grid their dimensions and codes, and add their totals."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise, product
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Ints, Mask, indicator
from csp_ampl.tabulate.grids.grid import SIDES, Line, short_names
from csp_ampl.tabulate.grids.unshown import Edge, LineSum, first_breakdowns, in_order
from csp_ampl.tabulate.groupings import Chain, Tree
from csp_ampl.tabulate.hierarchy import TOTAL, Hierarchy, Lineage, grow
from csp_ampl.tabulate.spec import Spec

Path: TypeAlias = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Margin:
    """The lines of one side of the table that is solved: those of an Edge, then added totals."""

    hierarchies: list[Hierarchy]
    nodes: Ints  # lines × dimensions
    summing: sp.csr_array  # lines × the lines of the edge
    subtotals: list[LineSum]
    published: Mask


def share_out(
    edges: Sequence[Edge], spec: Spec, source: str
) -> list[tuple[list[Chain], list[Path]]]:
    """For each side, its dimensions, and each line's labels at the levels that tell lines apart.

    The last dimensions run along the top. A side with just one can have any number of levels.
    """
    dims, choices = spec.levels, [list(_paths(edge)) for edge in edges]
    splits = []
    for cut in range(len(dims) - 1, 0, -1):
        sides, exact = [], 0
        for own, paths in zip((dims[:cut], dims[cut:]), choices, strict=True):
            fitting = [one for one in paths if len(one[0]) == sum(map(len, own))]
            exact += bool(fitting)
            if fitting or len(own) == 1:
                sides.append((own, (fitting or paths)[0]))
        splits += [(exact, sides)] * (len(sides) == 2)
    if not splits:
        down, across = (len(paths[0][0]) for paths in choices)
        raise InputError(
            f"{source}: the rows have {down} level(s) of labels and the columns {across}, which "
            f"does not fit --dim {' --dim '.join(spec.dims)}. Name one dimension for the rows and "
            "one for the columns, or one for each level, "
            "with --label-columns if labels are numbers"
        )
    return max(splits, key=lambda one: one[0])[1]


def _paths(edge: Edge) -> Iterator[list[Path]]:
    """Without the levels at which all lines have one label, then only without blank levels."""
    shown = edge.lines[: edge.shown]
    labels = [{line.path[level] for line in shown} for level in range(len(shown[0].path))]
    last = len(labels) - 1
    filled = [at for at, own in enumerate(labels) if own != {""}]
    telling = [at for at in filled if len(labels[at] - {""} if at < last else labels[at]) > 1]
    for kept in (telling, filled):
        paths = [tuple(line.path[at] for at in kept) for line in edge.lines]
        if kept and all(
            any(path) or not line.label for path, line in zip(paths, edge.lines, strict=True)
        ):
            yield paths
    yield [line.path for line in edge.lines]


class _Codes:
    """One dimension: its codes, which are lines of their own, and their subtotals."""

    def __init__(self, chain: Chain, codes: list[Line], spec: Spec, total: str) -> None:
        self.chain, self.codes, self.total = chain, codes, total
        self.totals = {code.strip().casefold() for code in (TOTAL, *spec.total)}
        self.subtotals: list[LineSum] = []
        self.unpublished: set[int] = set()

    def is_the_total(self, code: int) -> bool:
        return all(label.casefold() in self.totals for label in self.codes[code].labels)

    def under(self) -> dict[int, set[int]]:
        """Each code with all that it holds, in any breakdown."""
        parts: dict[int, tuple[int, ...]] = defaultdict(tuple)
        for one in self.subtotals:
            parts[one.total] += one.parts
        under = {code: {code} for code in range(len(self.codes))}
        for total in in_order(dict(parts)):
            under[total].update(*(under[part] for part in parts[total]))
        return under

    def roots(self) -> list[int]:
        parts = self.unpublished.union(*(one.parts for one in self.subtotals))
        return [code for code in range(len(self.codes)) if code not in parts]

    def add_totals(self, source: str, tree: Tree | None, *, grand: bool) -> None:
        """Those of the hierarchy or of the outer labels, and one over all. Nothing counts twice."""
        roots = self._disjoint(source)
        named = [code for code in roots if self.is_the_total(code)]
        lineages = {
            own[at]: own[: at + 1]
            for own in (tree.lineages if tree else ())
            for at in range(len(own))
        }
        paths = {code: self.codes[code].labels for code in roots if code not in named}
        for code, path in paths.items() if tree else ():
            if self.codes[code].place and path[-1] not in lineages:
                raise InputError(
                    f"{source}, {self.codes[code].place}: code {path[-1]!r} of {self.chain[-1]} is "
                    "not in its hierarchy: add it there, or name a total's code with --total"
                )
            paths[code] = lineages.get(path[-1], path)
        for depth in range(max(map(len, paths.values()), default=0) - 1, 0, -1):
            groups: dict[Path, list[int]] = defaultdict(list)
            for code, path in paths.items():
                groups[path[:depth]] += [code] * (len(path) > depth)
            for outer, parts in groups.items():
                is_level = (tree or len(self.chain) > 1) and len(parts) == 1
                is_level = is_level and parts[0] not in first_breakdowns(self.subtotals)
                if (len(parts) > 1 or is_level) and outer not in paths.values():
                    paths = {code: path for code, path in paths.items() if code not in parts}
                    paths[self._add(Line(outer, ""), parts)] = outer
        if (
            named
            and named[0] not in first_breakdowns(self.subtotals)
            and not self.codes[named[0]].place
        ):
            self.subtotals += [LineSum(named[0], tuple(paths))] * bool(paths)
        elif not named and grand and (len(paths) > 1 or not self.subtotals):
            self._add(Line((self.total,), ""), list(paths))

    def _add(self, line: Line, parts: list[int]) -> int:
        self.codes.append(line)
        self.subtotals.append(LineSum(len(self.codes) - 1, tuple(parts)))
        return len(self.codes) - 1

    def _disjoint(self, source: str) -> list[int]:
        """The codes that are part of no other, without those that only regroup another's parts."""
        under, first = self.under(), first_breakdowns(self.subtotals)
        chosen: list[int] = []
        covered: set[int] = set()
        for code in sorted(self.roots(), key=lambda code: -len(under[code])):
            if covered.isdisjoint(under[code]):
                chosen.append(code)
            elif not covered.issuperset(under[code] - first.keys()) and not any(
                one.total == code and covered.issuperset(one.parts) for one in self.subtotals
            ):
                other = next(one for one in chosen if under[one] & under[code])
                raise InputError(
                    f"{source}: {self.codes[code].label!r} and {self.codes[other].label!r} "
                    "overlap, so no total can be added. Give --keep-layout, or --leave-out one"
                )
            covered |= under[code]
        return sorted(chosen)

    def hierarchy(self) -> tuple[Hierarchy, Ints]:
        """With the node of each code. Where no code holds all the others, the root has no cells."""
        first, roots = first_breakdowns(self.subtotals), self.roots()
        root = roots[0] if len(roots) == 1 and roots[0] in first else None
        plain = [
            replace(line, path=line.labels[:-1])
            if code in first and len(line.labels) > 1 and line.label.casefold() in self.totals
            else line
            for code, line in enumerate(self.codes)
        ]
        if root is not None and not plain[root].place and self.is_the_total(root):
            plain[root] = Line((self.total,), "")
        names = short_names(plain)
        parent = {part: one.total for one in reversed(self.subtotals) for part in one.parts}

        def lineage(code: int) -> Lineage:
            if code == root:
                return ()
            return (*(lineage(parent[code]) if code in parent else ()), names[code])

        lineages = [*map(lineage, range(len(names)))]
        top = f"({self.total})" if self.total in names else self.total
        tree = grow(self.chain[-1], lineages, top if root is None else names[root])
        nodes = [tree.nodes[own] for own in lineages]
        by_labels = {line.labels: node for line, node in zip(plain, nodes, strict=True)}
        return replace(tree, nodes=by_labels | tree.nodes), np.array(nodes)


def margin_of(
    edge: Edge,
    axis: int,
    named: tuple[list[Chain], list[Path]],
    spec: Spec,
    trees: dict[str, Tree],
    source: str,
    *,
    total: str,
    apart: Collection[int],
) -> Margin:
    """`total` names those that are added. None is, over lines `apart` such as a population."""
    chains, paths = named
    places: list[tuple[int, ...]]
    if len(chains) == 1:
        codes = [replace(line, path=path) for line, path in zip(edge.lines, paths, strict=True)]
        dims, places = [_Codes(chains[0], codes, spec, total)], [(at,) for at in range(len(codes))]
    else:
        dims, places = _crossed(edge, axis, chains, paths, spec, source, total)
    for at, dim in enumerate(dims):
        lifted = (
            LineSum(
                places[one.total][at], tuple(dict.fromkeys(places[part][at] for part in one.parts))
            )
            for one in edge.subtotals
            if not one.doubtful
        )
        dim.subtotals = [one for one in dict.fromkeys(lifted) if one.total not in one.parts]
    listed, subtotals = len(places), list(edge.subtotals)
    summing = sp.eye_array(listed, format="csr")
    unpublished = edge.rests | {one.total for one in edge.subtotals if one.doubtful}
    for at, dim in enumerate(dims):
        dim.unpublished = {places[line][at] for line in unpublished}
        dim.unpublished -= {place[at] for place in places[: edge.shown]}
    published = np.arange(listed) < edge.shown
    if not spec.keep_layout:
        for at, dim in enumerate(dims):
            grand = len({places[line][at] for line in apart}) in (0, len(dim.codes))
            dim.add_totals(source, trees.get(dim.chain[-1]), grand=grand)
        places, summing, added = _closed(dims, places)
        subtotals += added
        published = np.array(
            [
                all(code not in dim.unpublished for code, dim in zip(place, dims, strict=True))
                for place in places
            ]
        )
    hierarchies, nodes = zip(*(dim.hierarchy() for dim in dims), strict=True)
    codes_of = np.array(places).T
    distinct = {(one.total, frozenset(one.parts)): one for one in reversed(subtotals)}
    return Margin(
        list(hierarchies),
        np.column_stack([own[code] for own, code in zip(nodes, codes_of, strict=True)]),
        summing,
        list(distinct.values())[::-1],
        published,
    )


def _crossed(
    edge: Edge,
    axis: int,
    chains: list[Chain],
    paths: list[Path],
    spec: Spec,
    source: str,
    total: str,
) -> tuple[list[_Codes], list[tuple[int, ...]]]:
    """Several dimensions along one side, and each line's code in each."""
    dims, columns = [], []
    for chain, (start, stop) in zip(
        chains, pairwise(accumulate(map(len, chains), initial=0)), strict=True
    ):
        dim = _Codes(chain, [], spec, total)
        own = [path[start:stop] if any(path[start:stop]) else (TOTAL,) for path in paths]
        spelt = next((one for one in own if len(one) == 1 and one[0].casefold() in dim.totals), ())
        own = [spelt if len(one) == 1 and one[0].casefold() in dim.totals else one for one in own]
        index = {path: at for at, path in enumerate(dict.fromkeys(own))}
        dim.codes += [Line(path, "") for path in index]
        dims.append(dim)
        columns.append([index[path] for path in own])
    places: list[tuple[int, ...]] = list(zip(*columns, strict=True))
    first: dict[tuple[int, ...], Line] = {}
    for place, line in zip(places, edge.lines, strict=True):
        if (other := first.setdefault(place, line)) is not line:
            raise InputError(
                f"{source}: {other.place or 'a total'} and {line.place or 'a total'} are both "
                f"{' / '.join(line.labels)!r}. Name one dimension for all the {SIDES[axis]}s"
            )
    return dims, places


def _closed(
    dims: Sequence[_Codes], listed: list[tuple[int, ...]]
) -> tuple[list[tuple[int, ...]], sp.csr_array, list[LineSum]]:
    """The listed lines and every total over them, how those are summed, and all their subtotals."""
    firsts = [first_breakdowns(dim.subtotals) for dim in dims]
    above: list[dict[int, set[int]]] = [defaultdict(set) for _ in dims]
    for own, dim in zip(above, dims, strict=True):
        for total, held in dim.under().items():
            for part in held:
                own[part].add(total)
    over = {
        place
        for line in listed
        for place in product(*(own[code] for own, code in zip(above, line, strict=True)))
    }
    terms: dict[tuple[int, ...], list[int]] = {place: [at] for at, place in enumerate(listed)}

    def parts_of(place: tuple[int, ...], at: int, parts: Sequence[int]) -> list[tuple[int, ...]]:
        return [one for part in parts if (one := (*place[:at], part, *place[at + 1 :])) in over]

    def terms_of(place: tuple[int, ...]) -> list[int]:
        if place not in terms:
            ways = (parts_of(place, at, own.get(place[at], ())) for at, own in enumerate(firsts))
            terms[place] = [
                term for part in next(filter(None, ways), []) for term in terms_of(part)
            ]
        return terms[place]

    places = listed + [place for place in sorted(over - set(listed)) if terms_of(place)]
    index = {place: at for at, place in enumerate(places)}
    breakdowns: list[dict[int, list[LineSum]]] = [defaultdict(list) for _ in dims]
    for by_total, dim in zip(breakdowns, dims, strict=True):
        for one in dim.subtotals:
            by_total[one.total].append(one)
    subtotals = [
        LineSum(index[place], parts)
        for place in places
        for at, by_total in enumerate(breakdowns)
        for one in by_total[place[at]]
        if (parts := tuple(index[own] for own in parts_of(place, at, one.parts) if own in index))
    ]
    return places, indicator([terms[place] for place in places], len(listed)), subtotals
