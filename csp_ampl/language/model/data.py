"""Data statements: lists, templates, tables and columns, for sets and for parameters."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from csp_ampl.language.model.entities import (
    ConstraintEntity,
    DataEntity,
    Entity,
    ParamEntity,
    SetEntity,
    VarEntity,
)
from csp_ampl.language.model.sets import ListedSet
from csp_ampl.language.model.workspace import Workspace
from csp_ampl.language.syntax.data_words import DataWords, Mark
from csp_ampl.language.syntax.errors import ScriptError
from csp_ampl.language.syntax.values import (
    Atom,
    Key,
    key_of,
    member_text,
    plural,
    quoted,
    subscripted,
)

Template = list[Any]  # atoms, with a star or a colon at each place that is to be filled


class DataBatch(NamedTuple):
    """Subscripts, and for each name in the statement a column of entries."""

    keys: list[Key]
    columns: list[list[Any]]
    positions: Sequence[int]  # among the words, of each subscript's first entry


def read_data_statement(words: DataWords, workspace: Workspace) -> list[Entity]:
    """Give the data to its entities, and return them."""
    workspace.meter.begin_command()
    words.position = 0
    if words.atom("a keyword") == "set":
        return [_set_statement(words, workspace)]
    return _parameter_statement(words, workspace)


def _entity(words: DataWords, workspace: Workspace, *kinds: type[Entity]) -> Any:
    place = words.place(words.position)
    if not isinstance(words.next, str):
        raise words.unexpected("a name")
    entity = workspace.find(str(words.atom("a name")), place)
    if not isinstance(entity, kinds):
        raise ScriptError(f"{entity.name} is a {entity.kind}, not a {kinds[0].kind}", place)
    if isinstance(entity, DataEntity):
        if entity.defined:
            raise ScriptError(f"{entity.name} is defined in the model, so it takes no data", place)
        entity.data_place = place
    return entity


def _set_statement(words: DataWords, workspace: Workspace) -> Entity:
    entity: SetEntity = _entity(words, workspace, SetEntity)
    subscript: Template = []
    if words.skip(Mark.OPEN_SQUARE):
        subscript = _template(words, Mark.CLOSE_SQUARE, entity.domain.dimension)
    if len(subscript) != entity.domain.dimension or _gaps(subscript):
        needed = plural(entity.domain.dimension, "subscript")
        raise words.error(f"{entity.name} takes {needed}", 1)
    members: dict[Key, None] = {}
    for batch in _batches(words, entity.dimension, 0):
        signs = batch.columns[0] if batch.columns else ["+"] * len(batch.keys)
        for member, sign, position in zip(batch.keys, signs, batch.positions, strict=True):
            if sign not in ("+", "-"):
                raise words.error("a set's table holds only `+` and `-`", position)
            if sign == "+" and member in members:
                message = f"{member_text(member)} is given twice in {entity.name}"
                raise words.error(message, position - (not batch.columns))
            if sign == "+":
                members[member] = None
    _give(entity, key_of(subscript), ListedSet(members), words, 1)
    return entity


def _parameter_statement(words: DataWords, workspace: Workspace) -> list[Entity]:
    kinds = ParamEntity, VarEntity, ConstraintEntity
    default, index_set = _default(words), None
    if words.skip(Mark.COLON):
        if words.ahead(2)[1:] == [Mark.COLON]:
            index_set = _entity(words, workspace, SetEntity)
            words.expect(Mark.COLON)
        entities = [_entity(words, workspace, *kinds)]
        while not words.skip(Mark.ASSIGN):
            entities.append(_entity(words, workspace, *kinds))
    else:
        entities = [_entity(words, workspace, *kinds)]
        if default is None and words.ahead(2) == [Mark.ASSIGN, "default"]:
            words.expect(Mark.ASSIGN)
        default = _default(words) if default is None else default
    dimension = entities[0].domain.dimension
    dimensions = {entity.domain.dimension for entity in entities}
    if dimensions | {index_set.dimension if index_set else dimension} != {dimension}:
        raise words.error("these names do not all take the same number of subscripts", 1)
    keys = []
    for batch in _batches(words, dimension, len(entities)):
        workspace.meter.spend(len(batch.keys))
        keys += batch.keys
        for shift, (entity, column) in enumerate(zip(entities, batch.columns, strict=True)):
            if isinstance(entity, ParamEntity) and entity.take_numbers(batch.keys, column):
                continue
            for key, value, position in zip(batch.keys, column, batch.positions, strict=True):
                if value is not None:
                    _give(entity, key, value, words, position + shift)
    if index_set is not None:
        _give(index_set, (), ListedSet(keys), words, 2)
    if default is not None:
        for entity in entities:
            _give_default(entity, default, words)
    workspace.solution.fire()
    return [*entities, index_set] if index_set else entities


def _default(words: DataWords) -> Atom | None:
    return words.atom("a default value") if words.skip("default") else None


def _give_default(entity: Entity, default: Atom, words: DataWords) -> None:
    if isinstance(entity, ParamEntity) and (entity.symbolic or not isinstance(default, str)):
        entity.data_default = default
        entity.derived.forget()
        entity.checked.forget()
        entity.signal.fire()
    elif isinstance(entity, VarEntity) and not isinstance(default, str):
        entity.initial = lambda bindings: default
    else:
        raise words.error(f"{entity.name} cannot take this default", 1)


def _give(entity: Entity, key: Key, value: Any, words: DataWords, position: int) -> None:
    if isinstance(value, str) and not (isinstance(entity, ParamEntity) and entity.symbolic):
        hint = ": is a `;` missing?" if value in ("param", "set") else ""
        message = f"{subscripted(entity.name, key)} needs a number, not {quoted(value[:40])}{hint}"
        raise words.error(message, position)
    if isinstance(entity, DataEntity):
        if key in entity.given and key not in entity.updatable:
            name = subscripted(entity.name, key)
            message = f"{name} already has a value: `reset data` or `update data` allows another"
            raise words.error(message, position)
        entity.updatable.discard(key)
        entity.unchecked.append(key)
        entity.assign(key, value)
    elif isinstance(entity, VarEntity):
        entity.give_data(key, value)
    else:
        entity.suffixes.setdefault("dual", {})[key] = value


def _batches(words: DataWords, dimension: int, width: int) -> Iterator[DataBatch]:
    """The rest of a statement. A list has `width` entries for each subscript, and a set's none."""
    opening, closing = (Mark.OPEN_SQUARE, Mark.CLOSE_SQUARE) if width else (Mark.OPEN, Mark.CLOSE)
    template: Template = [Mark.STAR] * dimension
    transposed = False
    while words.next is not Mark.END:
        if words.ahead(3) == [Mark.OPEN, "tr", Mark.CLOSE] and dimension > 1 and width <= 1:
            words.position += 3
            transposed = True
            words.skip(Mark.COLON)
            yield _table(words, template, transposed)
        elif width <= 1 and words.skip(Mark.COLON):
            yield _table(words, template, transposed)
        elif words.skip(opening):
            given = _template(words, closing, dimension)
            if width or _gaps(given):
                template, transposed = given, False
            else:
                yield DataBatch([key_of(given)], [], [words.position - 1])
        elif not isinstance(words.next, Mark):
            yield _list(words, template, width)
        elif not words.skip(Mark.ASSIGN):
            raise words.unexpected("data or `;`")


def _template(words: DataWords, closing: Mark, dimension: int) -> Template:
    start, template = words.position - 1, []
    while not words.skip(closing):
        word = words.next
        gap = words.skip(Mark.STAR) or words.skip(Mark.COLON)
        template.append(word if gap else words.atom(f"a subscript or `{closing.value}`"))
    if len(template) != dimension:
        raise words.error(f"expected {plural(dimension, 'item')} in these brackets", start)
    return template


def _gaps(template: Template) -> list[int]:
    return [place for place, item in enumerate(template) if isinstance(item, Mark)]


def _columns(words: DataWords, labels: int, entries: int) -> tuple[list[list[Any]], range]:
    """The words before the next mark, by column, and the position of each row's first entry."""
    start, run, width = words.position, words.run(), labels + entries
    keyword = next((word for word in ("param", "set") if word in run[-2:]), None)
    if keyword and words.next is not Mark.END:
        position = start + len(run) - 1 - run[::-1].index(keyword)
        raise words.error(f"syntax error: expected `;` before this `{keyword}`", position)
    if len(run) % width:
        message = f"each row here needs {plural(width, 'item')}, but one is missing or spare"
        raise words.error(message, words.ragged_row(start, width))
    columns = [run[column::width] for column in range(width)]
    for column in columns[:labels]:
        if None in column:
            raise words.error("a subscript cannot be left out", start + column.index(None) * width)
    return columns, range(start + labels, start + labels + len(run), width)


def _keys(template: Template, filling: dict[int, list[Atom]], count: int) -> list[Key]:
    """The template `count` times, with its gaps filled from the lists."""
    components = [filling.get(place, [atom] * count) for place, atom in enumerate(template)]
    if len(components) == 1:
        return components[0]
    return list(zip(*components, strict=True)) if components else [()] * count


def _list(words: DataWords, template: Template, width: int) -> DataBatch:
    gaps = _gaps(template)
    columns, positions = _columns(words, len(gaps), width)
    keys = _keys(template, dict(zip(gaps, columns, strict=False)), len(positions))
    return DataBatch(keys, columns[len(gaps) :], positions)


def _table(words: DataWords, template: Template, transposed: bool) -> DataBatch:
    """Its first `:` is already taken. Each further one begins another line of headings."""
    start, headings = words.position, [words.run()]
    while words.skip(Mark.COLON):
        headings.append(words.run())
    words.expect(Mark.ASSIGN)
    gaps, count = _gaps(template), len(headings)
    if len(gaps) <= count:
        raise words.error("a table needs two subscripts or more: write a list here", start - 1)
    if any(None in line or len(line) != len(headings[0]) or not line for line in headings):
        raise words.error("every column of a table needs a heading", start)
    across = [gap for gap in gaps if template[gap] is Mark.COLON]
    if len(across) != count:
        across = gaps[:count] if transposed else gaps[-count:]
    down = [gap for gap in gaps if gap not in across]
    width = len(headings[0])
    columns, rows = _columns(words, len(down), width)
    filling = {gap: line * len(rows) for gap, line in zip(across, headings, strict=True)}
    for gap, labels in zip(down, columns, strict=False):
        filling[gap] = [label for label in labels for _ in range(width)]
    positions = [first + column for first in rows for column in range(width)]
    entries = [words.words[position] for position in positions]
    return DataBatch(_keys(template, filling, len(positions)), [entries], positions)
