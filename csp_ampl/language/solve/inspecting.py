"""A script's entities as plain Python values, for whoever ran it."""

from collections.abc import Callable
from typing import Any

from csp_ampl.language.model.entities import DataEntity, ParamEntity, SetEntity, VarEntity
from csp_ampl.language.model.suffixes import suffix_reader
from csp_ampl.language.model.workspace import Workspace
from csp_ampl.language.solve.matrix import Subscript, plain_subscript
from csp_ampl.language.syntax.tokens import Place


class ScriptValues:
    """Subscripts are tuples, `()` for a scalar. What cannot be worked out raises `ScriptError`."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace

    def kinds(self) -> dict[str, str]:
        """Each declared name, in order, with `set`, `parameter`, `variable`, `constraint`..."""
        return {name: entity.kind for name, entity in self._workspace.entities.items()}

    def dimension(self, name: str) -> int:
        """How many subscripts it takes."""
        return self._workspace.find(name).domain.dimension

    def values(self, name: str, suffix: str | None = None) -> dict[Subscript, Any]:
        """Those that it has. A set's value is the list of its members, each a tuple."""
        self._workspace.meter.begin_command()
        entity = self._workspace.find(name)
        read, keys = suffix_reader(entity, suffix, self._workspace), entity.domain.subscripts()
        if isinstance(entity, DataEntity):
            keys = [key for key in keys if entity.has_value(key)]
        if isinstance(entity, SetEntity):
            return {plain_subscript(k): list(map(plain_subscript, entity.value(k))) for k in keys}
        return {plain_subscript(key): read(key) for key in keys}

    def is_integer(self, name: str) -> bool:
        """Whether it is a variable that is declared integer or binary."""
        entity = self._workspace.find(name)
        return isinstance(entity, VarEntity) and all(
            entity.bounds(key).integer for key in entity.domain.subscripts()
        )

    def data_place(self, name: str) -> Place | None:
        """Where a data statement last gave it values. Each reading makes a new object."""
        entity = self._workspace.get(name)
        return entity.data_place if isinstance(entity, DataEntity) else None

    def given(self, name: str) -> dict[Subscript, Any]:
        """What data and `let` have given a parameter. Its set need not be known yet."""
        entity = self._workspace.get(name)
        given = entity.given if isinstance(entity, ParamEntity) else {}
        return {plain_subscript(key): value for key, value in given.items()}

    def follow(self, name: str) -> Callable[[], dict[Subscript, Any]]:
        """A reader of the values that it is given, which keeps the last ones after `reset data`.

        A formula is worked out only for the members that are given none, if there are others.
        """
        entity = self._workspace.find(name)
        if isinstance(entity, VarEntity):
            store = self._workspace.columns.values
            columns = {plain_subscript(k): entity.column(k) for k in entity.domain.subscripts()}
            return lambda: {key: store[column] for key, column in columns.items()}
        if not isinstance(entity, ParamEntity):
            return self.values(name).copy
        given = entity.given  # which a reset replaces, and does not empty
        now = self.values(name) if given else {}
        return lambda: now | {plain_subscript(key): value for key, value in given.items()}
