"""What a model declares. `declaring` compiles the formulas that these classes call."""

import math
from array import array
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from csp_ampl.language.model.memo import Memo, Signal
from csp_ampl.language.model.sets import SetValue
from csp_ampl.language.syntax import tree
from csp_ampl.language.syntax.errors import LimitError, ScriptError
from csp_ampl.language.syntax.tokens import Place
from csp_ampl.language.syntax.values import Atom, Bindings, Key, subscripted

Coefficients = dict[int, float]  # by column
# Adds `factor` times an expression's terms to the coefficients, and returns its constant likewise.
LinearCode = Callable[[Bindings, float, Coefficients], float]
NumberCode = Callable[[Bindings], float]


@dataclass(frozen=True)
class Domain:
    """The subscripts that an entity has. The default is a scalar's."""

    dimension: int = 0
    subscripts: Callable[[], list[Key]] = lambda: [()]
    position: Callable[[Key], int] = lambda key: 0  # among them
    bind: Callable[[Key], Bindings | None] = lambda key: {}  # None for a subscript outside it
    orders: Callable[[], list[SetValue | None]] = list  # the ordered set of each component
    reads: frozenset[Signal] = frozenset()
    dummies: Mapping[str, Any] = field(default_factory=dict)  # for compiling the formulas
    key: Callable[[Bindings], Key] = lambda bindings: ()


class Entity:
    kind = "entity"

    def __init__(self, name: str) -> None:
        self.name = name
        self.declaration: tree.Declaration | None = None
        self.domain = Domain()
        self.signal = Signal()
        self.reads = {self.signal}  # whatever can change its values
        self.suffixes: dict[str, dict[Key, Atom]] = {}

    def bind(self, key: Key) -> Bindings:
        """The dummy indices of the declaration for this subscript."""
        bindings = self.domain.bind(key)
        if bindings is None:
            raise ScriptError(f"invalid subscript {subscripted(self.name, key)}")
        return bindings

    def evaluate(self, formula: Callable[[Bindings], Any], key: Key) -> Any:
        bindings = self.bind(key)
        try:
            return formula(bindings)
        except ScriptError as error:
            error.during(f"in the {self.kind} {subscripted(self.name, key)}")
            raise


class DataEntity(Entity):
    """A set or parameter: its values are given, or else come from a formula."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.given: dict[Key, Any] = {}
        self.data_default: Atom | None = None
        self.data_place: Place | None = None
        self.unchecked: list[Key] = []  # subscripts from data, not yet compared with the domain
        self.updatable: set[Key] = set()
        self.formula: Callable[[Bindings], Any] | None = None
        self.defined = False  # by `:=`, so that nothing may be assigned
        self.restrict: Callable[[Bindings, Key, Any], Any] | None = None
        self.derived: Memo[Any] = Memo()  # by the formula
        self.checked: Memo[Any] = Memo()  # any value whose subscript and restrictions hold
        self._deriving = False

    def value(self, key: Key) -> Any:
        if key in self.checked.values:
            return self.checked.values[key]
        if self.unchecked:
            self._check_data()
        bindings = self.bind(key)
        value = self.given[key] if key in self.given else self._derive(key)
        return self.checked.keep(
            key, self.restrict(bindings, key, value) if self.restrict else value
        )

    def has_value(self, key: Key) -> bool:
        return key in self.given or self.formula is not None or self.data_default is not None

    def assign(self, key: Key, value: Any) -> None:
        """A first value cannot alter what was worked out without it, so old cuts are kept."""
        if self.defined:
            raise ScriptError(f"{self.name} is defined in the model, so it cannot be given a value")
        old = self.given.get(key, self.derived.values.get(key))
        self.given[key] = value
        self.checked.values.pop(key, None)
        if old is not None and old != value:
            self.signal.fire()

    def reset(self) -> None:
        self.given, self.data_default, self.unchecked = {}, None, []
        self.derived.forget()
        self.checked.forget()
        self.signal.fire()

    def _check_data(self) -> None:
        keys, self.unchecked = self.unchecked, []
        for key in keys:
            if self.domain.bind(key) is None:
                self.unchecked = keys
                message = f"the data has an invalid subscript {subscripted(self.name, key)}"
                raise ScriptError(message, self.data_place)
        if self.restrict is None:
            self.checked.keep_all({key: self.given[key] for key in keys})

    def _derive(self, key: Key) -> Any:
        if key in self.derived.values:
            return self.derived.values[key]
        if self.data_default is not None:
            return self.derived.keep(key, self.data_default)
        if self.formula is None:
            missing = "no data for the set" if self.kind == "set" else "no value for"
            raise ScriptError(f"{missing} {subscripted(self.name, key)}")
        if self._deriving:
            return self.derived.keep(key, self.evaluate(self.formula, key))
        self._deriving = True
        try:
            return self._derive(key)
        except RecursionError:
            return self._derive_in_order(key)
        finally:
            self._deriving = False

    def _derive_in_order(self, key: Key) -> Any:
        """A long recurrence is shallow when it is worked out from its start, at either end."""
        for keys in (self.domain.subscripts(), self.domain.subscripts()[::-1]):
            try:
                for each in keys:
                    value = self.given[each] if each in self.given else self._derive(each)
                    if each == key:
                        return value
            except RecursionError:
                continue
        raise LimitError(f"the definition of {self.name} is circular, or recurses too deeply")


class SetEntity(DataEntity):
    kind = "set"
    dimension = 1  # of its members


class ParamEntity(DataEntity):
    kind = "parameter"
    symbolic = False

    def take_numbers(self, keys: list[Key], values: list[Any]) -> bool:
        """Take a column of data at once, if it holds only numbers and all its keys are new."""
        if self.derived.values or set(map(type, values)) != {float}:
            return False
        new = dict(zip(keys, values, strict=True))
        if len(new) < len(keys) or not self.given.keys().isdisjoint(new):
            return False
        self.given.update(new)
        self.unchecked += keys
        return True


class ColumnStore:
    """Every variable that was ever used has a column, whose number never changes."""

    def __init__(self) -> None:
        self.values: list[float] = []
        self.owners: list[tuple[VarEntity, Key]] = []


class ColumnBounds(NamedTuple):
    lower: float = -math.inf
    upper: float = math.inf
    integer: bool = False


class VarEntity(Entity):
    kind = "variable"

    def __init__(self, name: str, store: ColumnStore) -> None:
        super().__init__(name)
        self.bounds_formula: Callable[[Bindings], ColumnBounds] = lambda bindings: ColumnBounds()
        self.initial: NumberCode | None = None
        self.data: dict[Key, float] = {}  # initial values, which may come before their subscripts
        self.checked: Memo[int] = Memo()  # columns whose subscripts hold
        self.bounded: Memo[ColumnBounds] = Memo()
        self._store = store
        self._columns: dict[Key, int] = {}

    def column(self, key: Key) -> int:
        if key in self.checked.values:
            return self.checked.values[key]
        self.bind(key)
        if key not in self._columns:
            value = self.initial_value(key)
            self._columns[key] = len(self._store.values)
            self._store.values.append(value)
            self._store.owners.append((self, key))
        return self.checked.keep(key, self._columns[key])

    def value(self, key: Key) -> float:
        return self._store.values[self.column(key)]

    def assign(self, key: Key, value: float) -> None:
        self._store.values[self.column(key)] = value

    def give_data(self, key: Key, value: float) -> None:
        self.data[key] = value
        if key in self._columns:
            self._store.values[self._columns[key]] = value

    def initial_value(self, key: Key) -> float:
        if key in self.data or self.initial is None:
            return self.data.get(key, 0.0)
        return float(self.evaluate(self.initial, key))

    def bounds(self, key: Key) -> ColumnBounds:
        return self.bounded.values.get(key) or self.bounded.keep(
            key, self.evaluate(self.bounds_formula, key)
        )

    def reset(self) -> None:
        self.data.clear()
        self._columns.clear()
        self.checked.forget()
        self.signal.fire()


class NamedExpression(Entity):
    """A name that stands for an expression in the variables."""

    formula: NumberCode  # from the variables' current values
    held_formula: NumberCode  # the same, if the solver may move none of them
    linear: LinearCode
    linear_reads: set[Signal]


class DefinedVar(NamedExpression):
    """`var x = expression`, which has no column."""

    kind = "defined variable"


class LinearRow(NamedTuple):
    """`lower <= body <= upper`. An objective has no bounds, and keeps its constant."""

    columns: "array[int]"
    coefficients: "array[float]"
    lower: float
    upper: float
    constant: float = 0.0

    def value(self, columns: Sequence[float]) -> float:
        terms = zip(self.columns, self.coefficients, strict=True)
        return sum((columns[column] * factor for column, factor in terms), self.constant)


class ColumnwiseTerms(NamedTuple):
    """What one `coeff`, `obj`, `from` or `to` phrase adds to the rows of an entity."""

    by_row: Callable[[], dict[Key, Coefficients]]
    reads: Iterable[Signal]


class RowEntity(Entity):
    """A constraint or an objective."""

    row_formula: Callable[[Bindings], LinearRow]

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.rows: Memo[LinearRow] = Memo()
        self.columnwise: dict[tree.Coefficient, ColumnwiseTerms] = {}

    def row(self, key: Key) -> LinearRow:
        return self.rows.values.get(key) or self.rows.keep(
            key, self.evaluate(self.row_formula, key)
        )


class ConstraintEntity(RowEntity):
    kind = "constraint"


class ObjectiveEntity(RowEntity, NamedExpression):
    kind = "objective"
    sign = 1  # -1 to maximise
    value: Callable[[Key], float]  # from the variables' current values


class PredefinedEntity(Entity):
    """Such as `solve_result` or `_varname`."""

    kind = "predefined name"

    def __init__(self, name: str, value: Callable[[Key], Atom], signal: Signal) -> None:
        super().__init__(name)
        self.value, self.reads = value, {signal}


class SynonymEntity(Entity):
    """`_var`, `_con` or `_obj`: each member stands for a member of another entity."""

    kind = "predefined name"
    target: Callable[[Key], tuple[Entity, Key]]
