"""What the user says of a grid's rows and columns, to correct what would be understood."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from csp_ampl.core.errors import InputError
from csp_ampl.tabulate.grids.grid import Grid, Line
from csp_ampl.tabulate.groupings import Tree
from csp_ampl.tabulate.spec import Spec
from csp_ampl.tabulate.undeclared import ALL

NESTING = "nesting"
"""As a coincidence, says that no line is a subtotal of scattered ones."""


@dataclass(frozen=True, eq=False)
class Corrections:
    """Those of one side, by the grid's indices."""

    sums: list[tuple[int, list[int]]] = field(default_factory=list)
    derived: dict[int, list[int]] = field(default_factory=dict)  # with its terms, if they are given
    denied: set[int] = field(default_factory=set)


def read_corrections(grid: Grid, spec: Spec, trees: Mapping[str, Tree]) -> list[Corrections]:
    """For the rows, and for the columns."""
    found = [Corrections(), Corrections()]
    lines = [line for side in grid.sides for line in side]
    codes = {code for tree in trees.values() for own in tree.lineages for code in own}
    for text in spec.coincidences:
        is_other = text in (NESTING, *codes) or (
            spec.keep_layout and re.fullmatch(r"[\d,. ]+", text)
        )
        if is_other and not any(line.answers_to(text) for line in lines):
            continue  # a subtotal that is not listed, or a number in a note
        if text.strip().casefold() == ALL and not any(
            line.label == text.strip() != ALL for line in lines
        ):
            named = [list(range(len(side))) for side in grid.sides]
        else:
            named = _named(grid, "--coincidence", text)
        for own, denied in zip(found, named, strict=True):
            own.denied.update(denied)
    for text in spec.subtotals:
        for axis, line, terms in _equations(grid, "--subtotal", text):
            if not terms:
                raise InputError(f"--subtotal {text!r}: write it as 'TOTAL = PART + PART'")
            found[axis].sums.append((line, terms))
    for text in spec.derived:
        for axis, line, terms in _equations(grid, "--derived", text):
            found[axis].derived[line] = terms
    for name, tree in trees.items():
        axis = int(name == spec.levels[-1][-1])
        found[axis].sums.extend(_of_tree(grid.sides[axis], tree))
    return found


def _named(grid: Grid, option: str, text: str) -> list[list[int]]:
    found = [
        [at for at, line in enumerate(side) if line.answers_to(text, outer=option == "--derived")]
        for side in grid.sides
    ]
    if not any(found):
        raise InputError(
            f"{option} {text.strip()!r} names no row or column of figures in {grid.source}: give "
            "its label, or its place, as in 'row 12' or 'columns C-E'"
        )
    return found


def _equations(grid: Grid, option: str, text: str) -> Iterator[tuple[int, int, list[int]]]:
    """A label that recurs stands for each of its lines, with the terms that are nearest to it."""
    left, *right = re.split(r"\s=\s|(?<![<>\s])=(?!\s)", text, maxsplit=1)
    terms = [_named(grid, option, one) for one in re.split(r"\s\+\s", right[0])] if right else []
    sides = [
        (axis, lines)
        for axis, lines in enumerate(_named(grid, option, left))
        if lines and all(term[axis] for term in terms)
    ]
    if not sides:
        raise InputError(f"{option} {text!r} mixes rows and columns")
    for axis, lines in sides:
        side = grid.sides[axis]
        for line in lines:
            own = {at for term in terms for at in _nearest(side, line, term[axis])}
            if line in own:
                raise InputError(f"{option} {text!r} has {side[line].place} on both sides")
            yield axis, line, sorted(own)


def _nearest(side: Sequence[Line], line: int, among: list[int]) -> list[int]:
    """Of lines with one label, those that share the most outer labels with `line`."""
    if len({side[at].label for at in among}) > 1:
        return among
    shared = [sum(map(str.__eq__, side[at].path, side[line].path)) for at in among]
    return [at for at, count in zip(among, shared, strict=True) if count == max(shared)]


def _of_tree(side: Sequence[Line], tree: Tree) -> Iterator[tuple[int, list[int]]]:
    """Each line that a hierarchy puts over others, with those next under it."""
    lineages = {own[at]: own[:at] for own in tree.lineages for at in range(len(own))}
    places = {line.path: at for at, line in enumerate(side)}
    under: dict[int, list[int]] = {}
    for at, line in enumerate(side):
        over = [(*line.path[:-1], code) for code in lineages.get(line.label, ())]
        if listed := [places[path] for path in over if places.get(path, at) != at]:
            under.setdefault(listed[-1], []).append(at)
    yield from under.items()
