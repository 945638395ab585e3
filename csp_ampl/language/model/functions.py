"""AMPL's built-in functions: of numbers, of strings, of sets and of chance."""

import math
import re
import time
from collections.abc import Callable, Iterator
from decimal import ROUND_DOWN, Context, Decimal
from random import Random
from typing import Any

from csp_ampl.language.model.indexing import Indexer
from csp_ampl.language.model.printf import format_text
from csp_ampl.language.model.scope import ScalarCode, Scope
from csp_ampl.language.model.sets import RangeSet, SetValue
from csp_ampl.language.syntax import tree
from csp_ampl.language.syntax.errors import LimitError, ScriptError, UnsupportedError
from csp_ampl.language.syntax.tokens import as_number
from csp_ampl.language.syntax.values import Atom, Bindings, numeric, quoted, text_of, whole

_MOST_BACKTRACKING = 1e9  # steps of a regular expression, which no time limit can interrupt
_LARGEST_EXACT_POISSON = 1000  # beyond this mean, the normal curve is as good and far quicker


def _round(value: float, places: float = 0.0) -> float:
    if not math.isfinite(value):
        return value
    if places == 0:  # halves go away from zero
        return math.copysign(math.floor(abs(value)) + (abs(value) % 1 >= 0.5), value) + 0.0
    return round(value, whole(places))


def _truncate(value: float, places: float = 0.0) -> float:
    if not math.isfinite(value):
        return value
    unit = Decimal(1).scaleb(-whole(places))
    return float(Decimal(repr(value)).quantize(unit, ROUND_DOWN, Context(prec=1000)))


def _number(text: str) -> float:
    if (number := as_number(text.strip())) is None:
        raise ValueError
    return number


def _leading_number(text: str) -> float:
    found = re.match(r"\s*[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][-+]?[0-9]+)?", text)
    return _number(found[0]) if found else 0.0


def _substring(text: str, first: float, length: float | None = None) -> str:
    start = whole(first) - 1
    return text[max(start, 0) : None if length is None else max(start + whole(length), 0)]


def _character(code: float) -> str:
    return chr(whole(code)).encode().decode()  # half of a surrogate pair is no character


def _pattern(pattern: str, text: str) -> re.Pattern[str]:
    bare = re.sub(r"\\.|\[[^]]*]", "x", pattern)
    choices = (len(text) + 1.0) ** (1 + len(re.findall("[*+{]", bare)))
    choices *= 2.0 ** len(re.findall("[?|]", bare))
    if choices > _MOST_BACKTRACKING or re.search(r"[*+?|}].*\)[*+{]", bare):
        raise LimitError("this regular expression could take too long to match")
    return re.compile(pattern)


def _match(text: str, pattern: str) -> float:
    found = _pattern(pattern, text).search(text)
    return found.start() + 1 if found else 0


def _substitute(text: str, pattern: str, replacement: str, count: int = 0) -> str:
    if len(text) * len(replacement) > _MOST_BACKTRACKING / 10:
        raise LimitError("this replacement could make too long a string")
    template = re.sub(r"\\.|&", lambda m: _REPLACEMENTS.get(m[0], m[0]), replacement)
    return _pattern(pattern, text).sub(template, text, count=count)


def _poisson(random: Random, mean: float) -> float:
    if mean > _LARGEST_EXACT_POISSON:
        return max(_round(random.normalvariate(mean, math.sqrt(mean))), 0)
    arrivals, clock = 0, random.expovariate(1)
    while clock < mean:
        arrivals, clock = arrivals + 1, clock + random.expovariate(1)
    return arrivals


def _gamma(random: Random, shape: float) -> float:
    if not 0 < shape < 1e300:  # the sampler never ends on Infinity or NaN
        raise ValueError
    return random.gammavariate(shape, 1)


_REPLACEMENTS = {"&": r"\g<0>", r"\0": r"\g<0>", r"\&": "&"}
_OF_ONE_NUMBER = "acos acosh asin asinh atan atanh cos cosh exp log log10 sin sinh sqrt tan tanh"
# Each has a letter for each argument: n for a number, s for a string, in capitals if optional.
_PURE: dict[str, tuple[str, Callable[..., Any]]] = {
    **{name: ("n", getattr(math, name)) for name in _OF_ONE_NUMBER.split()},
    "abs": ("n", abs),
    "atan2": ("nn", math.atan2),
    "ceil": ("n", lambda x: math.ceil(x) if math.isfinite(x) else x),
    "floor": ("n", lambda x: math.floor(x) if math.isfinite(x) else x),
    "round": ("nN", _round),
    "trunc": ("nN", _truncate),
    "precision": ("nn", lambda x, n: float(f"{x:.{min(whole(n), 17) - 1}e}") if n >= 1 else x),
    "num": ("s", _number),
    "num0": ("s", _leading_number),
    "ichar": ("s", lambda text: ord(text[:1] or "\0")),
    "char": ("n", _character),
    "length": ("s", len),
    "substr": ("snN", _substring),
    "match": ("ss", _match),
    "sub": ("sss", lambda *texts: _substitute(texts[0], texts[1], texts[2], count=1)),
    "gsub": ("sss", _substitute),
}
_VOLATILE: dict[str, tuple[str, Callable[..., Any]]] = {  # these take the generator first
    "time": ("", lambda random: int(time.time())),
    "ctime": ("N", lambda random, *moment: time.ctime(*moment)),
    "Beta": ("nn", lambda random, a, b: (x := _gamma(random, a)) / (x + _gamma(random, b))),
    "Cauchy": ("", lambda random: math.tan(math.pi * (random.random() - 0.5))),
    "Exponential": ("", lambda random: random.expovariate(1)),
    "Gamma": ("n", _gamma),
    "Irand224": ("", lambda random: random.getrandbits(24)),
    "Normal": (
        "nn",
        lambda random, mean, variance: random.normalvariate(mean, math.sqrt(variance)),
    ),
    "Normal01": ("", lambda random: random.normalvariate(0, 1)),
    "Poisson": ("n", _poisson),
    "Uniform": ("nn", Random.uniform),
    "Uniform01": ("", Random.random),
}
_NEIGHBOURS = ("next", "nextw", "prev", "prevw")


def compile_call(node: tree.Call, scope: Scope) -> ScalarCode:
    name = node.function
    if name in _PURE or name in _VOLATILE:
        code = _tabled(node, scope)
    elif name in ("min", "max", "sprintf"):
        code = _variadic(node, scope)
    elif name in ("card", "first", "last", "member", "arity"):
        code = _of_set(node, scope)
    elif name in ("ord", "ord0", *_NEIGHBOURS):
        code = _of_member(node, scope)
    elif name in ("alias", "indexarity"):
        raise UnsupportedError(f"the function {name}", node.place)
    elif name in scope.dummies or scope.workspace.get(name):
        message = f"{name} is not a function: subscripts take [ ], and a product takes *"
        raise ScriptError(message, node.place)
    else:
        raise ScriptError(f"there is no function {name}", node.place)
    return scope.located(code, node)


def compile_arguments(
    nodes: tuple[tree.Node, ...], scope: Scope
) -> Callable[[Bindings], list[Atom]]:
    """A list whose items may be repeated over indexing expressions."""
    codes = [_argument(node, scope) for node in nodes]
    return lambda bindings: [atom for code in codes for atom in code(bindings)]


def _argument(node: tree.Node, scope: Scope) -> Callable[[Bindings], Iterator[Atom]]:
    if isinstance(node, tree.Repeated):
        indexer = Indexer(node.indexing, scope)
        items = compile_arguments(node.items, indexer.scope)
        return lambda bindings: (atom for _ in indexer.walk(bindings) for atom in items(bindings))
    if isinstance(node, tree.Parenthesised):  # as in printf("%d", n)
        listed = compile_arguments(node.items, scope)
        return lambda bindings: iter(listed(bindings))
    code = scope.scalar(node)
    return lambda bindings: iter((code(bindings),))


def _count_arguments(node: tree.Call, least: int, most: int) -> None:
    if not least <= len(node.arguments) <= most:
        expected = str(least) if least == most else f"{least} to {most}"
        message = f"{node.function} takes {expected} arguments, not {len(node.arguments)}"
        raise ScriptError(message.replace(" 1 arguments", " 1 argument"), node.place)


def _tabled(node: tree.Call, scope: Scope) -> ScalarCode:
    workspace, volatile = scope.workspace, node.function in _VOLATILE
    letters, function = (_VOLATILE if volatile else _PURE)[node.function]
    _count_arguments(node, sum(map(str.islower, letters)), len(letters))
    codes = [scope.scalar(argument) for argument in node.arguments]
    kinds = [text_of if letter == "s" else numeric for letter in letters]
    typed = list(zip(kinds, codes, strict=False))
    if volatile:
        scope.reads.add(workspace.volatile)

    def call(bindings: Bindings) -> Atom:
        values = [kind(code(bindings)) for kind, code in typed]
        try:
            result = function(workspace.random, *values) if volatile else function(*values)
        except ScriptError:
            raise
        except (ArithmeticError, ValueError, IndexError, OSError, re.error):
            shown = ", ".join(quoted(value)[:40] for value in values)
            raise ScriptError(f"cannot compute {node.function}({shown})") from None
        if isinstance(result, str):
            workspace.meter.check_string(len(result))
            return result
        return float(result)

    return call


def _variadic(node: tree.Call, scope: Scope) -> ScalarCode:
    if not node.arguments:
        raise ScriptError(f"{node.function} needs arguments", node.place)
    arguments = compile_arguments(node.arguments, scope)
    if node.function == "sprintf":
        return lambda bindings: format_text(arguments(bindings), scope.workspace.meter)
    if node.function == "min":
        return lambda bindings: min(map(numeric, arguments(bindings)), default=math.inf)
    return lambda bindings: max(map(numeric, arguments(bindings)), default=-math.inf)


def _of_set(node: tree.Call, scope: Scope) -> ScalarCode:
    count = 2 if node.function == "member" else 1
    _count_arguments(node, count, count)
    members, dimension = scope.members(node.arguments[-1])
    if node.function == "arity":
        return lambda bindings: float(dimension)
    if node.function == "card":
        return lambda bindings: _size(members(bindings))
    _one_dimension(node, dimension)
    if node.function == "last":
        return lambda bindings: _member(among := members(bindings), len(among))
    position = scope.number(node.arguments[0] if count == 2 else tree.Constant(node.place, 1.0))
    return lambda bindings: _member(members(bindings), whole(position(bindings)))


def _of_member(node: tree.Call, scope: Scope) -> ScalarCode:
    name, arguments = node.function, node.arguments
    _count_arguments(node, 1, 3 if name in _NEIGHBOURS else 2)
    element, first = scope.scalar(arguments[0]), arguments[0]
    dummy = scope.dummies.get(first.name) if isinstance(first, tree.Reference) else None
    if len(arguments) > 1:
        members, dimension = scope.members(arguments[1])
    elif dummy and dummy.over:
        members, dimension = dummy.over(scope)
    else:
        raise ScriptError(f"{name} needs a set here, as its second argument", node.place)
    _one_dimension(node, dimension)
    distance = scope.number(arguments[2] if arguments[2:] else tree.Constant(node.place, 1.0))

    def call(bindings: Bindings) -> Atom:
        atom, among = element(bindings), members(bindings)
        position = among.positions.get(atom, -1) + 1
        if not position and name != "ord0":
            raise ScriptError(f"{quoted(atom)} is not in the set")
        if name not in _NEIGHBOURS:
            return float(position)
        position += whole(distance(bindings)) * (1 if name.startswith("next") else -1)
        wraps = among.circular or name.endswith("w")
        return _member(among, (position - 1) % len(among) + 1 if wraps else position)

    return call


def _one_dimension(node: tree.Call, dimension: int) -> None:
    if dimension > 1:
        raise ScriptError(f"{node.function} needs a set of one dimension", node.place)


def _size(members: SetValue) -> float:
    return members.size if isinstance(members, RangeSet) else float(len(members))


def _member(members: SetValue, position: int) -> Atom:
    if not 1 <= position <= len(members):
        raise ScriptError(f"a set of {len(members)} has no member number {position}")
    atom: Atom = members.listed[position - 1]
    return atom
