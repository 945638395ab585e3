"""Refuse a listing that holds relations which the user did not declare."""

import shlex
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy.sparse as sp

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Dimension, Floats, Ints
from csp_ampl.tabulate.additivity import SLIP, counted_again
from csp_ampl.tabulate.cells import Placed
from csp_ampl.tabulate.hierarchy import TOTAL
from csp_ampl.tabulate.identities.lines import (
    CERTAIN,
    DOUBTFUL,
    HINT,
    NOISE,
    Breakdowns,
    Identity,
    Lines,
    Ratio,
    Repeat,
    Shares,
    Subtotal,
    sides,
)
from csp_ampl.tabulate.identities.search import derived, find_identities, units

ALL = "all"

_NAMED = 8  # findings in a message, and codes in a finding
_FAMILIES = 100  # of a hierarchy, the largest, are searched one by one; all are searched together
_ENTRIES = 2_000_000  # of a matrix. A sparse table is searched at its fullest positions
_LEAST_POSITIONS = 8

_SUBTOTALS = "Declare subtotals with --hierarchy DIM=FILE (in a .tab, in its .rda), or remove them"
_BREAKDOWNS = "Give each breakdown a table of its own, and link them with [[tables]] in a TOML file"
_REPEATS = "Remove a repeated line, or declare a subtotal of one part with --hierarchy DIM=FILE"
_RATIOS = "Remove percentages and rates, and publish none that is worked out from a hidden cell"


@dataclass(frozen=True)
class _Finding:
    dimension: str
    text: str
    advice: str
    codes: tuple[str, ...]  # any of them, as a coincidence, waves it through
    chance: float
    grand: bool = False  # `--total Total` waves it through too


def refuse_undeclared(
    placed: Placed, rows: pd.DataFrame, finest: pd.DataFrame, unit: float
) -> None:
    """A line that follows from others would hide a relation that every reader can see.

    Where chance may explain it, there is only a warning.
    """
    spec, source = placed.part.spec, placed.part.sheet.source
    waved = coincidences(spec.coincidences, placed.space.dimensions)
    if waved is None:
        return
    found = {
        finding.text: finding
        for axis in placed.nodes
        for finding in _Axis(placed, axis, rows, finest, unit).findings()
        if finding.chance <= DOUBTFUL and waved.isdisjoint(finding.codes)
    }
    if certain := [one for one in found.values() if one.chance <= CERTAIN]:
        lines = [f"{source}: some figures follow from others, and would give hidden ones away:"]
        lines += _listed(certain)
        lines += dict.fromkeys(one.advice for one in certain[:_NAMED])
        lines.append(f"If that is by chance, add {_wave(certain)}")
        if all(one.grand for one in certain):
            lines[-1] += f", or --total {TOTAL}, which turns this check off"
        if spec.stated_layout() == "auto" and not placed.is_total.any():
            lines.append("If each row is one contributor, add --layout microdata")
        raise InputError("\n  ".join(lines))
    if doubtful := list(found.values()):
        lines = [f"{source}: this is taken for chance. If it is not, the result is not safe:"]
        lines += _listed(doubtful)
        lines += dict.fromkeys(one.advice for one in doubtful[:_NAMED])
        lines.append(f"To confirm that it is chance, add {_wave(doubtful)}")
        warnings.warn("\n  ".join(lines), stacklevel=2)


def coincidences(named: Sequence[str], dimensions: Sequence[Dimension]) -> set[str] | None:
    """The codes that the user waves through, as the table spells them. None stands for all."""
    known = {code for dimension in dimensions for code in dimension.codes} if named else set()
    waved, everything = set(), False
    for code in map(str.strip, named):
        if code in known and code != ALL:
            waved.add(code)
        elif code.casefold() == ALL:
            everything = True
        elif alike := {other for other in known if other.casefold() == code.casefold()}:
            waved |= alike
        else:
            names = " or ".join(dimension.name for dimension in dimensions)
            raise InputError(f"--coincidence {code!r} is no code of {names}: give a code, or {ALL}")
    return None if everything else waved


def _listed(findings: list[_Finding]) -> list[str]:
    lines = [f"- in {one.dimension}, {one.text}" for one in findings[:_NAMED]]
    return lines + [f"- and {len(findings) - _NAMED:,} more"] * (len(findings) > _NAMED)


def _wave(findings: list[_Finding]) -> str:
    codes = list(dict.fromkeys(one.codes[0] for one in findings))
    if len(codes) > _NAMED:
        return f"--coincidence CODE for each, or --coincidence {ALL}"
    return " ".join(f"--coincidence {shlex.quote(code)}" for code in codes)


class _Axis:
    """One dimension's codes as lines. The finest cells of the other dimensions are positions."""

    def __init__(
        self, placed: Placed, axis: int, rows: pd.DataFrame, finest: pd.DataFrame, unit: float
    ) -> None:
        self.placed, self.axis, self.unit = placed, axis, unit
        space, parent = placed.space, placed.parents[axis]
        self.dimension = space.dimensions[axis]
        keys, value = finest.index.to_numpy(), finest["value"].fillna(0).to_numpy(float)
        nodes = space.nodes(keys, axis)
        self.positions, at = np.unique(keys - nodes * space.strides[axis], return_inverse=True)
        shape = len(parent), len(self.positions)
        self.summed = sp.csr_array((value, (nodes, at)), shape=shape)
        self.leaves, self.first_row = np.unique(nodes), np.full(len(parent), len(rows))
        np.minimum.at(self.first_row, placed.nodes[axis], np.arange(len(rows)))
        while (below := nodes > 0).any():
            value, at, children = value[below], at[below], nodes[below]
            nodes = parent[children]
            self.summed += sp.csr_array((value, (nodes, at)), shape=shape)
            np.minimum.at(self.first_row, nodes, self.first_row[children])
        self.given = rows["value"][placed.is_subtotal[axis]]
        self.present = np.flatnonzero(np.diff(self.summed.indptr))
        self.present = self.present[np.argsort(self.first_row[self.present], kind="stable")]

    def findings(self) -> Iterator[_Finding]:
        """Among the parts of each total, and among all the finest codes."""
        nodes = self.present[self.present > 0]
        parents = self.placed.parents[self.axis][nodes]
        sizes = np.bincount(parents)
        families = np.argsort(-sizes, kind="stable")[: min(_FAMILIES, (sizes > 1).sum())]
        named: set[str] = set()
        for total in families.tolist():
            for finding in self._search(nodes[parents == total], total, len(families)):
                named.update(finding.codes)
                yield finding
        if (sizes > 0).sum() > 1:
            order = np.argsort(self.first_row[parents], kind="stable")
            leaves = nodes[order][np.isin(nodes[order], self.leaves)]
            across = self._search(leaves, None, 1 / HINT)
            yield from (finding for finding in across if named.isdisjoint(finding.codes))

    def _search(self, nodes: Ints, total: int | None, weight: float) -> Iterator[_Finding]:
        """Among these codes. Each chance is multiplied by `weight`, for the searches besides."""
        matrix = self.summed[nodes]
        filled = np.bincount(matrix.indices)
        fullest = np.argsort(-filled, kind="stable")[: np.count_nonzero(filled)]
        at = np.sort(fullest[: max(_ENTRIES // len(nodes), _LEAST_POSITIONS)])
        lines = self._lines(nodes, at)
        found = [one for one in find_identities(lines) if self._holds(one, matrix, lines)]
        found = found or _among_counts(lines)
        contradicted = False
        if total is not None and (stated := self._stated(total, at)) is not None:
            parts = replace(lines, values=lines.values[:, ~np.isnan(stated)])
            stated = stated[~np.isnan(stated)]
            contradicted = not self._adds_up(parts, stated)
            again = [line for one in found for line in derived(one)]
            rest = parts.take(np.setdiff1d(np.arange(len(parts)), again))
            if contradicted and self._adds_up(rest, stated):
                weight *= HINT
            elif self._adds_up(parts, stated, SLIP):
                weight /= HINT  # a total that adds up, or nearly, vouches for its parts
            if contradicted and not any(one.chance * weight <= CERTAIN for one in found):
                yield from self._beside(total, stated, parts)
        others = lines.values.any(axis=1).sum() - 1
        for one in found:
            finding = self._describe(one, lines.labels, one.chance * weight)
            if isinstance(one, Subtotal) and len(one.parts) == others:
                finding = self._as_grand_total(finding, nodes[one.total], contradicted)
            yield finding
        if not any(isinstance(one, Ratio | Shares) for one in found):
            yield from self._odd_ratios(lines)

    def _adds_up(self, parts: Lines, stated: Floats, slip: float = NOISE) -> bool:
        rounding = 0.0 if parts.exact and self.unit == 1 else (len(parts) + 1) * self.unit / 2
        slack = rounding + slip * np.abs(parts.values).sum(axis=0)
        return bool((np.abs(parts.values.sum(axis=0) - stated) <= slack).all())

    def _as_grand_total(self, finding: _Finding, node: int, contradicted: bool) -> _Finding:
        """A sum of all the other codes, in the light of what the user said of totals."""
        part, chance = self.placed.part, finding.chance
        named = {code.strip().casefold() for code in part.spec.total}
        used = any((listed == 0).any() for listed in self.placed.nodes.values())
        if part.own_totals:  # an .rda names each total, so it takes more to doubt it
            return replace(finding, chance=min(chance / HINT, max(chance, DOUBTFUL)))
        if TOTAL.casefold() in named and not contradicted:
            chance = np.inf
        elif named and not used:  # a name for the totals to be added, or else misspelt
            chance = min(chance / HINT, max(chance, DOUBTFUL))
        code = self.placed.hierarchies[self.axis].lineages[node][-1]
        return replace(
            finding,
            text=f"code {finding.codes[0]!r} equals the sum of the others",
            advice=f"If it is their total, add --total {code!r}",
            chance=chance,
            grand=not contradicted,
        )

    def _lines(self, nodes: Ints, at: Ints) -> Lines:
        spec, space = self.placed.part.spec, self.placed.space
        values = self.summed[nodes][:, at].toarray()
        unit = units(values)
        if (unit < 1).mean() > 0.9:  # in a table of decimals, a line is whole only by chance
            unit = np.full(len(nodes), unit.min())
        positions = self.positions[at]
        groupings = [np.zeros(len(at), dtype=np.int64)]
        for axis in self.placed.nodes.keys() - {self.axis}:
            own = space.nodes(positions, axis)
            for above in (0, self.placed.parents[axis][own]):
                group = pd.factorize(positions + (above - own) * space.strides[axis])[0]
                if not any(np.array_equal(group, other) for other in groupings):
                    groupings.append(group)
        labels = [self.dimension.codes[node] for node in nodes.tolist()]
        column = self.placed.part.sheet.columns[self.dimension.name]
        written = map(str, column[self.first_row[nodes]])
        indents = [len(text) - len(text.lstrip()) for text in written]
        exact = spec.count == spec.value
        return Lines(values, unit, exact, labels, indents, groupings if len(at) > 1 else ())

    @staticmethod
    def _holds(identity: Identity, matrix: sp.csr_array, lines: Lines) -> bool:
        """Whether a sum is true at the positions that were not searched, too."""
        if isinstance(identity, Ratio | Shares) or lines.values.shape[1] == matrix.shape[1]:
            return True
        left, right = map(list, sides(identity))
        one, other = matrix[left].sum(axis=0), matrix[right].sum(axis=0)
        return bool(np.allclose(one, other, NOISE, lines.rounding[left + right].sum()))

    def _stated(self, total: int, at: Ints) -> Floats | None:
        """The total's line as the listing gives it, NaN where it does not."""
        keys = self.positions[at] + total * self.placed.space.strides[self.axis]
        stated = self.given.reindex(keys).to_numpy(float)
        return None if np.isnan(stated).all() else stated

    def _beside(self, total: int, stated: Floats, parts: Lines) -> Iterator[_Finding]:
        """A declared total that is not the sum of all its parts may be the sum of some."""
        name, labels = self.dimension.codes[total], parts.labels
        values = np.vstack([stated, parts.values])
        lines = Lines(values, units(values), parts.exact)
        for one in find_identities(lines):
            if isinstance(one, Subtotal) and one.total == 0 and one.chance <= CERTAIN:
                inside = [part - 1 for part in one.parts]
                outside = np.setdiff1d(np.flatnonzero(parts.values.any(axis=1)), inside).tolist()
                if outside:
                    text = f"{name!r} = {_sum(inside, labels)}, without {_sum(outside, labels)}"
                    advice = "Remove what is no part of the total, or put it under its own part"
                    codes = (*(labels[line] for line in outside), name)
                    yield _Finding(self.dimension.name, text, advice, codes, one.chance)
                    return
        # Without --recompute-totals, the totals that do not add up are listed later.
        if self.placed.part.spec.recompute_totals and counted_again(stated, values[1:].sum(axis=0)):
            text = f"the parts of {name!r} sum to a multiple of it, so some are counted again"
            yield _Finding(self.dimension.name, text, _SUBTOTALS, (name,), 0.0)

    def _odd_ratios(self, lines: Lines) -> Iterator[_Finding]:
        """Lines that look like rates among counts, although their base is not in the table."""
        whole = lines.unit == 1
        if whole.any():
            for line in filter(lines.reads_as_ratio, np.flatnonzero(~whole).tolist()):
                label = lines.labels[line]
                text = f"{label!r} looks like a percentage or rate, and is added into the total"
                chance = CERTAIN if lines.exact else DOUBTFUL  # no count has decimals
                yield _Finding(self.dimension.name, text, _RATIOS, (label,), chance)

    def _describe(self, identity: Identity, labels: Sequence[str], chance: float) -> _Finding:
        named = derived(identity)
        match identity:
            case Subtotal(total, parts):
                text, advice = f"{labels[total]!r} = {_sum(parts, labels)}", _SUBTOTALS
            case Breakdowns(first, second):
                text = f"{_sum(first, labels)} = {_sum(second, labels)}"
                advice, named = _BREAKDOWNS, second + first
            case Repeat(line, original):
                text = f"{labels[line]!r} repeats {labels[original]!r}"
                advice, named = _REPEATS, (line, original)
            case Ratio(line, numerator, denominator, grouping, scale):
                base = _sum(denominator, labels)
                base = f"({base})" if len(denominator) > 1 else base
                base = base if grouping is None else f"a total of {base}"
                text = f"{labels[line]!r} = {scale:,} × {labels[numerator]!r} / {base}"
                advice = _RATIOS
            case Shares(parts, whole):
                text, advice = f"{_sum(parts, labels)} = {whole}", _RATIOS
        codes = tuple(labels[line] for line in named)
        return _Finding(self.dimension.name, text, advice, codes, chance)


def _among_counts(lines: Lines) -> list[Identity]:
    """Subtotals do not add up in a column of averages, so look again without any decimals."""
    counts = lines.values[:, (lines.values % 1 == 0).all(axis=0)]
    if not lines.values.size <= 2 * counts.size < 2 * lines.values.size:
        return []
    return find_identities(replace(lines, values=counts, unit=units(counts), groupings=()))


def _sum(chosen: Sequence[int], labels: Sequence[str]) -> str:
    names = [repr(labels[line]) for line in chosen[:_NAMED]]
    return " + ".join(names + [f"{len(chosen) - _NAMED:,} more"] * (len(chosen) > _NAMED))
