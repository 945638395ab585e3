"""The `display` command: work out its items, and group them for `layout`."""

from collections.abc import Callable
from dataclasses import dataclass, field

from csp_ampl.language.commands.layout import Cell, DisplayColumn, DisplayLayout
from csp_ampl.language.model.entities import DataEntity, Entity, SetEntity
from csp_ampl.language.model.indexing import Indexer
from csp_ampl.language.model.scope import Scope
from csp_ampl.language.model.sets import SetValue
from csp_ampl.language.model.suffixes import suffix_reader
from csp_ampl.language.syntax import tree
from csp_ampl.language.syntax.errors import ScriptError
from csp_ampl.language.syntax.unparse import unparse
from csp_ampl.language.syntax.values import Atom, Bindings, Key, components, data_text


@dataclass
class _Items:
    scalars: list[tuple[str, Atom]] = field(default_factory=list)
    sets: list[tuple[str, SetValue]] = field(default_factory=list)
    columns: list[DisplayColumn] = field(default_factory=list)


_Gather = Callable[[Bindings, _Items], None]


def compile_display(arguments: tuple[tree.Node, ...], scope: Scope) -> Callable[[Bindings], str]:
    """Scalars come first, then sets, then one table for each number of subscripts."""
    gatherers = [gather for argument in arguments for gather in _gatherers(argument, scope)]

    def display(bindings: Bindings) -> str:
        items = _Items()
        for gather in gatherers:
            gather(bindings, items)
        layout = DisplayLayout(scope.workspace.options, scope.workspace.meter)
        parts = [[layout.scalar(*scalar) for scalar in items.scalars]] if items.scalars else []
        parts += [layout.members(*each) for each in items.sets]
        for dimension in sorted({len(column.orders) for column in items.columns}):
            parts.append(layout.indexed([c for c in items.columns if len(c.orders) == dimension]))
        return "".join("\n".join(part) + "\n\n" for part in parts)

    return display


def _gatherers(node: tree.Node, scope: Scope) -> list[_Gather]:
    if isinstance(node, tree.Repeated):
        indexer = Indexer(node.indexing, scope)
        return [_repeated(item, indexer, scope) for item in node.items]
    if isinstance(node, tree.Parenthesised):
        return [gather for item in node.items for gather in _gatherers(item, scope)]
    entity = scope.lookup(node)
    if (
        isinstance(node, tree.Reference)
        and entity
        and entity.domain.dimension > len(node.subscripts) == 0
    ):
        return [_whole_entity(node, entity, scope)]
    if scope.is_set(node):
        members = scope.members(node).value
        return [lambda b, items: items.sets.append((_set_heading(node, scope, b), members(b)))]
    value = scope.scalar(node)
    if scope.slot(node):
        return [lambda b, items: items.scalars.append((node.place.text, value(b)))]
    return [lambda b, items: items.scalars.append((_heading(node, scope, b), value(b)))]


def _whole_entity(node: tree.Reference, entity: Entity, scope: Scope) -> _Gather:
    def sets(bindings: Bindings, items: _Items) -> None:
        assert isinstance(entity, SetEntity)
        for key in filter(entity.has_value, entity.domain.subscripts()):
            items.sets.append((_member_heading(entity.name, key), entity.value(key)))

    def column(bindings: Bindings, items: _Items) -> None:
        read, keys = suffix_reader(entity, node.suffix, scope.workspace), entity.domain.subscripts()
        if isinstance(entity, DataEntity):
            if keys and not any(map(entity.has_value, keys)):
                raise ScriptError(f"no data for the parameter {entity.name}", node.place)
            keys = list(filter(entity.has_value, keys))
        values: dict[Key, Cell] = {key: read(key) for key in keys}
        items.columns.append(DisplayColumn(unparse(node), values, entity.domain.orders()))

    return sets if isinstance(entity, SetEntity) else column


def _repeated(node: tree.Node, indexer: Indexer, outer: Scope) -> _Gather:
    if indexer.scope.is_set(node) or isinstance(node, tree.Repeated) or not indexer.dimension:
        inner = _gatherers(node, indexer.scope)

        def one_by_one(bindings: Bindings, items: _Items) -> None:
            for _ in indexer.walk(bindings):
                for gather in inner:
                    gather(bindings, items)

        return one_by_one
    value = indexer.scope.scalar(node)

    def column(bindings: Bindings, items: _Items) -> None:
        values: dict[Key, Cell] = {}
        for key in indexer.keys(bindings):
            indexer.bind(bindings, key)
            values[key] = value(bindings)
        orders = indexer.orders(bindings) if values else [None] * indexer.dimension
        items.columns.append(DisplayColumn(_heading(node, outer, bindings), values, orders))

    return column


def _heading(node: tree.Node, scope: Scope, bindings: Bindings) -> str:
    return unparse(node, {name: bindings[dummy.slot] for name, dummy in scope.dummies.items()})


def _set_heading(node: tree.Node, scope: Scope, bindings: Bindings) -> str:
    if isinstance(node, tree.Reference):
        return _member_heading(node.name, scope.key(node.subscripts)(bindings))
    return _heading(node, scope, bindings) + " " * isinstance(node, tree.Braces)


def _member_heading(name: str, key: Key) -> str:
    return name if key == () else f"{name}[{','.join(map(data_text, components(key)))}]"
