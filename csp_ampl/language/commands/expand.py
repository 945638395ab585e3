"""The `expand` command: rows written out term by term, and variables' coefficients."""

import math
from collections.abc import Iterator

from csp_ampl.language.model.entities import (
    ConstraintEntity,
    Entity,
    ObjectiveEntity,
    RowEntity,
    VarEntity,
)
from csp_ampl.language.model.workspace import Workspace
from csp_ampl.language.syntax.errors import ScriptError
from csp_ampl.language.syntax.values import Key, number_text, subscripted

_TAB = 8  # the width of the indent


def problem_rows(workspace: Workspace) -> Iterator[tuple[RowEntity, Key]]:
    """The current problem's objectives, and then its constraints."""
    for kind in (ObjectiveEntity, ConstraintEntity):
        for entity in workspace.each(kind):
            yield from ((entity, key) for key in workspace.problem.keys(entity))


def expansion(entity: Entity, key: Key, workspace: Workspace) -> str:
    entity.bind(key)
    if isinstance(entity, RowEntity):
        return _row(entity, key, workspace)
    if isinstance(entity, VarEntity):
        return _column(entity, key, workspace)
    raise ScriptError(f"the {entity.kind} {entity.name} cannot be expanded")


def _row(entity: RowEntity, key: Key, workspace: Workspace) -> str:
    def number(value: float) -> str:
        return number_text(value, *workspace.options.rounding("expand"))

    def declared_order(term: tuple[int, float]) -> tuple[int, int]:
        variable, member = owners[term[0]]
        return names.index(variable.name), variable.domain.position(member)

    row, owners, names = entity.row(key), workspace.columns.owners, list(workspace.entities)
    terms = sorted(zip(row.columns, row.coefficients, strict=True), key=declared_order)
    signed = [
        (value, ("" if abs(value) == 1 else f"{number(abs(value))}*") + _name(*owners[column]))
        for column, value in terms
    ]
    if row.constant or not signed:
        signed.append((row.constant, number(abs(row.constant))))
    pieces = ["-" * (signed[0][0] < 0) + signed[0][1]]
    for value, text in signed[1:]:
        pieces[-1] += " -" if value < 0 else " +"
        pieces.append(text)
    keyword = "subject to"
    if isinstance(entity, ObjectiveEntity):
        keyword = "minimize" if entity.sign > 0 else "maximize"
    elif row.lower == row.upper:
        pieces[-1] += f" = {number(row.lower)}"
    elif row.upper == math.inf:
        pieces[-1] += f" >= {number(row.lower)}"
    else:
        pieces[0] = f"{number(row.lower)} <= " * (row.lower > -math.inf) + pieces[0]
        pieces[-1] += f" <= {number(row.upper)}"
    lines, width = [pieces[0]], workspace.options.number("display_width") - _TAB
    for piece in pieces[1:]:
        if len(lines[-1]) + len(piece) < width:
            lines[-1] += f" {piece}"
        else:
            lines.append(piece)
    return f"{keyword} {_name(entity, key)}:\n\t" + "\n\t".join(lines) + ";\n\n"


def _column(entity: VarEntity, key: Key, workspace: Workspace) -> str:
    column, entries = entity.column(key), {}
    rows = sorted(problem_rows(workspace), key=lambda row: isinstance(row[0], ObjectiveEntity))
    workspace.meter.spend(len(rows))
    for user, member in rows:
        if column in (row := user.row(member)).columns:
            entries[_name(user, member)] = row.coefficients[row.columns.index(column)]
    width, rounding = max(map(len, entries), default=0), workspace.options.rounding("expand")
    lines = (f"\t{name:{width}}  {number_text(a, *rounding)}\n" for name, a in entries.items())
    return f"Coefficients of {_name(entity, key)}:\n{''.join(lines)}\n"


def _name(entity: Entity, key: Key) -> str:
    return subscripted(entity.name, key)
