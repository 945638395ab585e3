"""Choose the entity that holds a script's pattern."""

import numpy as np

from csp_ampl.api.verdict import layout
from csp_ampl.api.verdict.watching import Attempt, Holder
from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Mask, Table

_WHOLE = 1e-4  # from 0 or 1: wider than any solver's default integrality tolerance


def find_patterns(attempt: Attempt, table: Table, named: str | None) -> dict[str, Mask]:
    """The script's pattern under its name, and then any others that it keeps. There may be none.

    A binary variable comes before a parameter. Raises `InputError` when the choice is in doubt.
    """
    found = {
        name: hidden
        for name, holder in attempt.holders.items()
        if (hidden := _as_pattern(holder, table)) is not None
    }
    if named is not None:
        if named not in found:
            raise InputError(f"{named} is not a set of cells, nor a 0 or a 1 for each cell")
        return {named: found[named]}
    binary = binary_variables(attempt, table)
    others = [
        name
        for name, hidden in found.items()
        if attempt.holders[name].kind != "set"
        and name not in (*layout.PARAMETERS, *binary)
        and hidden[table.sensitive].all()
    ]
    chosen = [name for name in binary if name in found] if binary else others
    # Another binary variable need not hide the sensitive cells. A copy of `is_p` is a start.
    chosen = [name for name in chosen if found[name][table.sensitive].all()] or chosen
    if not binary:
        chosen = [name for name in chosen if found[name][~table.fixed].any()] or chosen
    if len({found[name].tobytes() for name in chosen}) > 1:
        raise InputError(
            f"the pattern may be {' or '.join(chosen)}, which differ: name it with --pattern-name"
        )
    return {name: found[name] for name in [chosen[0], *others]} if chosen else {}


def binary_variables(attempt: Attempt, table: Table) -> list[str]:
    """The integer variables over the cells that a solve has set, as far as that is known."""
    return [
        name
        for name, holder in attempt.holders.items()
        if holder.integer
        and _covers(holder, table)
        and all(-_WHOLE <= value <= 1 + _WHOLE for value in holder.values.values())
        and (name in attempt.masters if attempt.masters is not None else True)
    ]


def _covers(holder: Holder, table: Table) -> bool:
    """It may leave out the cells whose fate is settled."""
    cells = {(name,) for name in range(table.first, table.first + len(table))}
    open_cells = {(name,) for name in table.names(~table.fixed & ~table.frozen)}
    return open_cells <= set(holder.values) <= cells


def _as_pattern(holder: Holder, table: Table) -> Mask | None:
    if holder.kind == "set":
        members = holder.values.get(())
        cells = {(name,) for name in range(table.first, table.first + len(table))}
        if members is None or not cells.issuperset(members):
            return None
        return table.mask(cell for (cell,) in members)
    if holder.kind not in ("variable", "defined variable", "parameter"):
        return None
    if not _covers(holder, table) or any(isinstance(v, str) for v in holder.values.values()):
        return None
    y = table.fixed.astype(float)
    y[[int(cell) - table.first for (cell,) in holder.values]] = list(holder.values.values())
    return y > 0.5 if (np.minimum(np.abs(y), np.abs(y - 1)) <= _WHOLE).all() else None
