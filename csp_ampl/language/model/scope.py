"""The names that an expression can see, and a record of what it reads.

Expressions are compiled to closures that take the dummy indices' values. Scalars, sets and
indexing contain one another, so they meet here: `expressions` completes this class.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import NamedTuple, Self, TypeVar

from csp_ampl.language.model.entities import (
    Entity,
    NamedExpression,
    NumberCode,
    SetEntity,
    VarEntity,
)
from csp_ampl.language.model.memo import Memo, Signal
from csp_ampl.language.model.sets import INFINITE_SETS, SetValue
from csp_ampl.language.model.workspace import Workspace
from csp_ampl.language.syntax import tree
from csp_ampl.language.syntax.errors import ScriptError
from csp_ampl.language.syntax.values import Atom, Bindings, Key, plural, quoted

ScalarCode = Callable[[Bindings], Atom]
KeyCode = Callable[[Bindings], Key]
TruthCode = Callable[[Bindings], bool]
Computed = TypeVar("Computed")

_SET_OPERATORS = ("union", "diff", "symdiff", "inter", "cross", "setof")
COLUMNWISE = ("to_come", "net_in", "net_out")  # stand for terms that later variables bring


class SetCode(NamedTuple):
    value: Callable[[Bindings], SetValue]
    dimension: int  # 0 for `{}`, which fits any


class Dummy(NamedTuple):
    slot: str  # unique, so that an inner index cannot overwrite an outer one of the same name
    over: Callable[["Scope"], SetCode] | None  # compiles its set, for `ord(i)` and `next(i)`
    needs: tuple[str, ...]  # the slots which that set uses


@dataclass(frozen=True)
class Scope(ABC):
    workspace: Workspace
    dummies: Mapping[str, Dummy] = field(default_factory=dict)
    reads: set[Signal] = field(default_factory=set)  # grows as expressions are compiled
    in_row: bool = False  # where a variable is a constant only if the solver may not move it

    @abstractmethod
    def scalar(self, node: tree.Node) -> ScalarCode: ...

    @abstractmethod
    def number(self, node: tree.Node) -> NumberCode: ...

    @abstractmethod
    def truth(self, node: tree.Node) -> TruthCode: ...

    @abstractmethod
    def members(self, node: tree.Node) -> SetCode: ...

    def binding(self, dummies: Mapping[str, Dummy]) -> Self:
        return replace(self, dummies={**self.dummies, **dummies})

    def recording(self) -> Self:
        """The same names, with a record of its own."""
        return replace(self, reads=set())

    def entity(self, node: tree.Reference) -> Entity:
        if node.name in self.dummies:
            raise ScriptError(f"{node.name} is a dummy index, not an entity", node.place)
        return self.workspace.find(node.name, node.place)

    def lookup(self, node: tree.Node) -> Entity | None:
        """The entity, if the node is a reference to one."""
        if isinstance(node, tree.Reference) and node.name not in self.dummies:
            return self.workspace.get(node.name)
        return None

    def key(self, nodes: tuple[tree.Node, ...]) -> KeyCode:
        """A subscript or member from its components."""
        if not nodes:
            return lambda bindings: ()
        slots = [slot for node in nodes if (slot := self.slot(node))]
        if len(slots) == len(nodes):
            return itemgetter(*slots)
        codes = [self.scalar(node) for node in nodes]
        if len(codes) == 1:
            return codes[0]
        if len(codes) == 2:
            first, second = codes
            return lambda bindings: (first(bindings), second(bindings))
        return lambda bindings: tuple([code(bindings) for code in codes])

    def subscript(self, node: tree.Reference, entity: Entity) -> KeyCode:
        if len(node.subscripts) != entity.domain.dimension:
            needed = plural(entity.domain.dimension, "subscript")
            raise ScriptError(f"{node.name} takes {needed}, not {len(node.subscripts)}", node.place)
        return self.key(node.subscripts)

    def slot(self, node: tree.Node) -> str | None:
        """Where its value is, if the node is a dummy index."""
        if isinstance(node, tree.Reference) and not node.subscripts and not node.suffix:
            return self.dummies[node.name].slot if node.name in self.dummies else None
        return None

    def is_set(self, node: tree.Node) -> bool:
        match node:
            case tree.Reference(name=name) if name not in self.dummies:
                entity = self.workspace.get(name)
                return isinstance(entity, SetEntity) if entity else name in INFINITE_SETS
            case tree.Binary(operator=operator) | tree.Iterated(operator=operator):
                return operator in _SET_OPERATORS
            case tree.Conditional():
                return self.is_set(node.then)
        return isinstance(node, tree.Braces | tree.Progression | tree.IntervalLiteral)

    def has_variables(self, node: tree.Node) -> bool:
        return any(
            each.name in COLUMNWISE
            or (not each.suffix and isinstance(self.lookup(each), VarEntity | NamedExpression))
            for each in tree.references(node)
        )

    def slots_in(self, node: tree.Node) -> tuple[str, ...]:
        """Those of this scope's dummy indices on which the node's value may depend."""
        used = [self.dummies[r.name] for r in tree.references(node) if r.name in self.dummies]
        return tuple(dict.fromkeys(slot for each in used for slot in (each.slot, *each.needs)))

    def remembered(self, code: Callable[[Bindings], Computed]) -> Callable[[Bindings], Computed]:
        """For code that uses no outer dummy index, and whose reads this scope has recorded."""
        if self.workspace.volatile in self.reads:
            return code
        memo: Memo[Computed] = Memo(self.reads)
        values = memo.values
        return lambda bindings: values[()] if values else memo.keep((), code(bindings))

    def locate(self, error: ScriptError, node: tree.Node, bindings: Bindings) -> ScriptError:
        """Add the place, and the values that the dummy indices had there."""
        bound = [(name, d.slot) for name, d in self.dummies.items() if d.slot in bindings]
        return error.at(node.place, ", ".join(f"{n} = {quoted(bindings[s])}" for n, s in bound))

    def located(
        self, code: Callable[[Bindings], Computed], node: tree.Node
    ) -> Callable[[Bindings], Computed]:
        def run(bindings: Bindings) -> Computed:
            try:
                return code(bindings)
            except ScriptError as error:
                self.locate(error, node, bindings)
                raise

        return run
