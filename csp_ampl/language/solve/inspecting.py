"""A script's entities as plain Python values, for whoever ran it."""

from typing import Any

from csp_ampl.language.model.entities import DataEntity, SetEntity, VarEntity
from csp_ampl.language.model.suffixes import suffix_reader
from csp_ampl.language.model.workspace import Workspace
from csp_ampl.language.solve.matrix import Subscript, plain_subscript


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

    def integrality(self, name: str) -> dict[Subscript, bool]:
        """For a variable, whether each member is declared integer or binary."""
        entity = self._workspace.find(name)
        if not isinstance(entity, VarEntity):
            return {}
        return {
            plain_subscript(key): entity.bounds(key).integer for key in entity.domain.subscripts()
        }
