"""Indexing expressions: `{i in A, (i,j) in B: condition}`."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import count, islice
from operator import itemgetter

from csp_ampl.language.model.entities import Domain, ParamEntity
from csp_ampl.language.model.memo import Memo
from csp_ampl.language.model.scope import Dummy, KeyCode, Scope, SetCode
from csp_ampl.language.model.sets import SetValue
from csp_ampl.language.syntax import tree
from csp_ampl.language.syntax.errors import LimitError, ScriptError
from csp_ampl.language.syntax.limits import MAX_DIMENSION
from csp_ampl.language.syntax.values import Bindings, Key, components, key_of, plural

# Binds the dummy indices to each member in turn, and yields after each.
Walk = Callable[[Bindings], Iterable[None]]

_MOST_REMEMBERED = 200_000  # members for one condition, so that it holds some megabytes at most
_STEPS_TO_COMPILE = 100  # counted, since nested conditions are each compiled twice

_slot_numbers = count()


@dataclass(frozen=True)
class _Factor:
    """One set of an indexing expression. With `fixed` positions, it is a slice of that set."""

    members: Callable[[Bindings], SetValue]
    slots: tuple[str, ...]  # one for each position that is not fixed
    fixed: tuple[int, ...]
    fixed_key: KeyCode
    independent: bool  # of the factors before it


class Indexer:
    """A compiled indexing expression. `scope` is the one inside it."""

    def __init__(self, node: tree.Braces | None, outer: Scope) -> None:
        self.scope, self._outer, self._node = outer.recording(), outer, node
        self._meter = outer.workspace.meter
        self._meter.spend(_STEPS_TO_COMPILE)
        self._factors: list[_Factor] = []
        self._own: set[str] = set()
        if node is not None:
            for item in (node,) if lists_members(node, outer) else node.items:
                self._add_factor(item)
        self.slots = tuple(slot for factor in self._factors for slot in factor.slots)
        self.dimension = len(self.slots)
        if node is not None and self.dimension > MAX_DIMENSION:
            raise LimitError(f"a set may have at most {MAX_DIMENSION} dimensions", node.place)
        self.key: KeyCode = itemgetter(*self.slots) if self.slots else lambda bindings: ()
        self._condition = self.scope.truth(node.condition) if node and node.condition else None
        self.walk = self._product()
        if node is not None and node.condition is not None:
            self.walk = self._remembered(node, self._filtered(self._indexed(self.walk)))
        outer.reads.update(self.scope.reads)
        self.scope = outer.binding(self.scope.dummies)

    def keys(self, bindings: Bindings) -> list[Key]:
        return self._listed(self.walk, bindings)

    def _listed(self, walk: Walk, bindings: Bindings) -> list[Key]:
        key = self.key
        keys = [key(bindings) for _ in islice(walk(bindings), self._meter.limits.members + 1)]
        self._meter.check_members(len(keys))
        return keys

    def bind(self, bindings: Bindings, key: Key) -> None:
        if self.dimension == 1:
            bindings[self.slots[0]] = key
        else:
            bindings.update(zip(self.slots, key, strict=True))

    def admits(self, bindings: Bindings, key: Key) -> bool:
        """Bind the dummy indices to the key, and test it without listing the members."""
        self.bind(bindings, key)
        for factor in self._factors:
            if len(factor.slots) == 1 and not factor.fixed:
                member = bindings[factor.slots[0]]
            else:
                atoms = [bindings[slot] for slot in factor.slots]
                fixed = components(factor.fixed_key(bindings))
                for position, atom in zip(factor.fixed, fixed, strict=True):
                    atoms.insert(position, atom)
                member = key_of(atoms)
            if member not in factor.members(bindings):
                return False
        return self._condition is None or self._condition(bindings)

    def orders(self, bindings: Bindings) -> list[SetValue | None]:
        """For each component, the ordered set that it runs over, if there is one."""
        orders: list[SetValue | None] = []
        for factor in self._factors:
            simple = factor.independent and len(factor.slots) == 1 and not factor.fixed
            members = factor.members(bindings) if simple else None
            orders += [members if members is not None and members.ordered else None] * len(
                factor.slots
            )
        return orders

    def domain(self) -> Domain:
        """For a declaration, whose scope has recorded nothing else yet."""
        if self._node is None:
            return Domain()
        keys = self.scope.remembered(self.scope.located(self.keys, self._node))

        positions = self.scope.remembered(lambda b: {key: k for k, key in enumerate(keys(b))})

        def bind(key: Key) -> Bindings | None:
            bindings: Bindings = {}
            return bindings if self.admits(bindings, key) else None

        def bind_one(key: Key) -> Bindings | None:
            return {self.slots[0]: key} if key in self._factors[0].members({}) else None

        plain = self.dimension == 1 and not self._factors[0].fixed and not self._condition
        return Domain(
            dimension=self.dimension,
            subscripts=lambda: keys({}),
            position=lambda key: positions({}).get(key, 0),
            bind=bind_one if plain else bind,
            orders=lambda: self.orders({}),
            reads=frozenset(self.scope.reads),
            dummies=self.scope.dummies,
            key=self.key,
        )

    def _add_factor(self, item: tree.Node) -> None:
        scope = self.scope
        pattern: tuple[tree.Node, ...] = ()
        if isinstance(item, tree.Binary) and item.operator == "in":
            left, item = item.left, item.right
            pattern = left.items if isinstance(left, tree.Parenthesised) else (left,)
        code = scope.members(item)
        if pattern and code.dimension not in (0, len(pattern)):
            found = plural(code.dimension, "dimension")
            raise ScriptError(f"this set has {found}, not {len(pattern)}", item.place)
        names = self._new_names(pattern)
        fixed = tuple(position for position in range(len(pattern)) if position not in names)

        def over(user: Scope, node: tree.Node = item) -> SetCode:
            return user.binding(scope.dummies).members(node)

        width = len(names) if pattern else max(code.dimension, 1)
        slots = tuple(f"#{next(_slot_numbers)}" for _ in range(width))
        needs = scope.slots_in(item)
        dummies = [Dummy(slot, over if len(pattern) == 1 else None, needs) for slot in slots]
        fixed_key = scope.key(tuple(pattern[position] for position in fixed))
        independent = not fixed and not self._uses_own(item)
        members = code.value
        self._factors.append(_Factor(members, slots, fixed, fixed_key, independent))
        self._own.update(names.values())
        self.scope = scope.binding(dict(zip(names.values(), dummies, strict=False)))

    def _new_names(self, pattern: tuple[tree.Node, ...]) -> dict[int, str]:
        """The dummy indices that a pattern brings in. Its other items select a slice."""
        plain = {
            position: item
            for position, item in enumerate(pattern)
            if isinstance(item, tree.Reference) and not item.subscripts and not item.suffix
        }
        if len(pattern) == 1 and plain:
            return {0: plain[0].name}
        unbound = {k: item for k, item in plain.items() if item.name not in self.scope.dummies}
        fresh = {k: item for k, item in unbound.items() if not _is_scalar(item, self.scope)}
        names = {k: item.name for k, item in (fresh or unbound).items()}
        if pattern and (not names or len(set(names.values())) < len(names)):
            raise ScriptError("expected new dummy indices before `in`", pattern[0].place)
        return names

    def _uses_own(self, node: tree.Node) -> bool:
        return any(each.name in self._own for each in tree.references(node))

    def _uses_outer(self, node: tree.Node) -> bool:
        return any(each.name in self._outer.dummies for each in tree.references(node))

    def _product(self) -> Walk:
        walks = [self._walk_of(factor) for factor in self._factors]
        if not walks:
            return lambda bindings: (None,)
        walk = walks[0]
        for inner in walks[1:]:
            walk = _nested(walk, inner)
        if len(walks) == 1 or not all(factor.independent for factor in self._factors):
            return walk

        def sized(bindings: Bindings) -> Iterable[None]:
            size = 1
            for factor in self._factors:
                if not (size := size * len(factor.members(bindings))):
                    return ()
            self._meter.check_steps(size)
            return walk(bindings)

        return sized

    def _walk_of(self, factor: _Factor) -> Walk:
        members, slots, spend = factor.members, factor.slots, self._meter.spend
        slot = slots[0]
        free = [k for k in range(len(slots) + len(factor.fixed)) if k not in factor.fixed]

        def simple(bindings: Bindings) -> Iterator[None]:
            listed = members(bindings).listed
            spend(len(listed) + 1)
            for bindings[slot] in listed:
                yield

        def compound(bindings: Bindings) -> Iterator[None]:
            if factor.fixed:
                listed = members(bindings).slices(factor.fixed).get(factor.fixed_key(bindings), [])
            else:
                listed = members(bindings).listed
            spend(len(listed) + 1)
            for member in listed:
                for name, position in zip(slots, free, strict=True):
                    bindings[name] = member[position]
                yield

        return simple if len(slots) == 1 and not factor.fixed else compound

    def _filtered(self, walk: Walk) -> Walk:
        condition = self._condition
        if condition is None:
            return walk
        return lambda bindings: (None for _ in walk(bindings) if condition(bindings))

    def _remembered(self, node: tree.Braces, walk: Walk) -> Walk:
        """Keep the members that pass the condition, for each value of the outer dummy indices."""
        if self._outer.workspace.volatile in self.scope.reads:
            return walk
        slots = self._outer.slots_in(node)
        context: KeyCode = itemgetter(*slots) if slots else lambda bindings: ()
        memo: Memo[list[Key]] = Memo(self.scope.reads)
        kept = 0

        def remembered(bindings: Bindings) -> Iterator[None]:
            nonlocal kept
            keys = memo.values.get(context(bindings))
            if keys is None:
                keys = self._listed(walk, bindings)
                kept = (kept if memo.values else 0) + len(keys) + 1
                if kept < _MOST_REMEMBERED:
                    memo.keep(context(bindings), keys)
            self._meter.spend(len(keys) + 1)
            for key in keys:
                self.bind(bindings, key)
                yield

        return remembered

    def _indexed(self, walk: Walk) -> Walk:
        """Serve `{t in T: f[t] = i}` from the members grouped by `f[t]`, and not by a search."""
        node = self._node
        if node is None or node.condition is None or any(map(self._uses_outer, node.items)):
            return walk
        sides = next(self._equalities(node.condition), None)
        if sides is None:
            return walk
        grouping = Indexer(tree.Braces(node.place, node.items, None), self._outer.recording())
        label, wanted = grouping.scope.scalar(sides[0]), self._outer.recording()
        wanted_label = wanted.scalar(sides[1])
        if self._outer.workspace.volatile in grouping.scope.reads | wanted.reads:
            return walk

        def group(bindings: Bindings) -> dict[Key, list[Key]] | None:
            groups: dict[Key, list[Key]] = {}
            try:
                for key in grouping.keys(bindings):
                    grouping.bind(bindings, key)
                    groups.setdefault(label(bindings), []).append(key)
            except ScriptError:  # the rest of the condition may guard against it
                return None
            return groups

        remembered = grouping.scope.remembered(group)

        def indexed(bindings: Bindings) -> Iterator[None]:
            groups = remembered(bindings)
            try:
                keys = groups.get(wanted_label(bindings), []) if groups else None
            except ScriptError:
                keys = None
            if keys is None:
                yield from walk(bindings)
                return
            self._meter.spend(len(keys) + 1)
            for key in keys:
                self.bind(bindings, key)
                yield

        return indexed

    def _equalities(self, condition: tree.Node) -> Iterator[tuple[tree.Node, tree.Node]]:
        """Each required `own = other`, where only the first side has this expression's dummies."""
        if isinstance(condition, tree.Binary) and condition.operator == "and":
            yield from self._equalities(condition.left)
            yield from self._equalities(condition.right)
        elif isinstance(condition, tree.ComparisonChain) and condition.operators == ("=",):
            for own, other in (condition.operands, condition.operands[::-1]):
                if self._uses_own(own) and not self._uses_outer(own) and not self._uses_own(other):
                    yield own, other


def lists_members(node: tree.Braces, scope: Scope) -> bool:
    """Whether it is like `{1, 2}`, and not like `{A, B}` or `{i in A}`."""
    if not node.items or node.condition is not None:
        return node.condition is None
    first = node.items[0]
    return not (scope.is_set(first) or (isinstance(first, tree.Binary) and first.operator == "in"))


def _is_scalar(node: tree.Reference, scope: Scope) -> bool:
    entity = scope.lookup(node)
    return isinstance(entity, ParamEntity) and not entity.domain.dimension


def _nested(outer: Walk, inner: Walk) -> Walk:
    def walk(bindings: Bindings) -> Iterator[None]:
        for _ in outer(bindings):
            yield from inner(bindings)

    return walk
