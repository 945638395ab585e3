"""Users' models and data, checked for commands before any translator sees them.

They are only cut into statements here. Each translator parses its own dialect.
"""

import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from csp_ampl.core.errors import InputError
from csp_ampl.core.text import quote, read_text
from csp_ampl.language.syntax.errors import ScriptError
from csp_ampl.language.syntax.tokens import (
    UNCLOSED,
    Place,
    ScriptText,
    Token,
    TokenKind,
    data_token,
    model_token,
)

RUN_ADVICE = "To run a script, or a model that holds master and subproblem, use `csp-ampl run`"

_PLAIN_WORD = re.compile(r"[-+.\w]+", re.ASCII)
_COMMANDS = re.compile(
    "call|cd|close|commands|csvdisplay|data|delete|display|drop|environ|exit|expand|fix|for|if"
    "|include|let|load|model|objective|option|print|printf|problem|purge|quit|read|redeclare|remove"
    "|repeat|reset|restore|shell|show|solution|solve|table|unfix|unload|update|write|xref"
)
_OBJECTIVES = ("minimize", "maximize")
_NAMING = ("set", "param", "var", *_OBJECTIVES, "s.t.")  # the next word is the name


class Statement(NamedTuple):
    tokens: list[Token]  # without the semicolon
    place: Place  # with it
    in_data: bool

    @property
    def words(self) -> list[str]:
        return [token.text for token in self.tokens]

    @property
    def name(self) -> str:
        """What it declares. `subject to` is optional before a constraint's name."""
        words = self.words
        skipped = 2 if words[:2] in (["subject", "to"], ["subj", "to"]) else words[0] in _NAMING
        return "".join(words[skipped:][:1])

    def error(self, message: str) -> ScriptError:
        return ScriptError(message, self.place)


@dataclass(frozen=True)
class ModelFile:
    """A model with one objective. In its texts, all that is left is where it was in the file."""

    source: ScriptText
    declared: dict[str, Statement]
    objective: str
    expression: tuple[int, int]  # where the objective's lies in the text
    data: tuple[ScriptText, ...]  # the file's own data section, if it has one

    def scaled(self, factor: float) -> str:
        """The text, with the objective multiplied by `factor`."""
        text, (start, end) = self.source.text, self.expression
        return (
            text if factor == 1 else f"{text[:start]} {factor!r} * ({text[start:end]}){text[end:]}"
        )

    def minimising(self, expression: str) -> str:
        """The text with another objective, and every line where it was."""
        text, (start, end) = self.source.text, self.expression
        return f"{text[:start]} {expression}{_blank(text[start:end])}{text[end:]}"


def read_model(model: Path | ScriptText, needed: Iterable[str] = ()) -> ModelFile:
    """Declarations, with any data sections among them. The `needed` names must be declared."""
    source = _opened(model)
    declarations, data, chosen = [], [], None
    for statement in _statements(source, in_data=False):
        words = statement.words
        if statement.in_data:
            data.append(_checked_data(statement))
        elif words[0] == "objective" and len(words) == 2:
            chosen = statement
        elif _COMMANDS.fullmatch(words[0]):
            advice = "a master holds only declarations, and csp-ampl does the solving"
            raise statement.error(f"`{words[0]}` is a command: {advice}. {RUN_ADVICE}")
        else:
            declarations.append(statement)
    declared = {statement.name: statement for statement in reversed(declarations)}
    if missing := [name for name in needed if name not in declared]:
        raise InputError(
            f"{source.name}: the master does not declare {', '.join(missing)}, which the loop "
            f"needs: start from the master.mod that `csp-ampl models FOLDER` copies out. "
            f"{RUN_ADVICE}"
        )
    objective = _objective(source, declarations, chosen)
    header = [token for token in objective.tokens if token.kind is not TokenKind.STRING][:3]
    if len(header) < 3 or header[2].text != ":":
        raise objective.error("write the objective as `minimize Name: expression;`")
    kept = [each for each in declarations if each is objective or not _is_objective(each)]
    expression = header[2].end, objective.place.end - 1
    own_data = (_only(source, data),) if data else ()
    return ModelFile(_only(source, kept), declared, objective.name, expression, own_data)


def read_data(data: Path | ScriptText) -> ScriptText:
    """Data statements alone."""
    source = _opened(data)
    return _only(source, map(_checked_data, _statements(source, in_data=True, switching=False)))


def _opened(given: Path | ScriptText) -> ScriptText:
    return ScriptText(str(given), read_text(given)) if isinstance(given, Path) else given


def _statements(source: ScriptText, in_data: bool, switching: bool = True) -> Iterator[Statement]:
    """Each statement up to `end;`. `data;` and `model;` switch between the two modes."""
    tokens: list[Token] = []
    offset = 0
    while True:
        token = (data_token if in_data else model_token)(source.text, offset)
        place, offset = Place(source, token.start, token.end), token.end
        if token.kind is TokenKind.END:
            break
        if token.kind is TokenKind.BAD and token.text in UNCLOSED:
            raise ScriptError(str(token.value), place)
        if token.text in ("include", "shell"):  # AMPL obeys `include` even in mid-statement
            message = f"`{token.text}` is a command, and commands are not run. {RUN_ADVICE}"
            raise ScriptError(message, place)
        if token.text != ";":
            tokens.append(token)
            continue
        word = tokens[0].text if len(tokens) == 1 else None
        if word == "end":
            return
        if word == "data" or (word == "model" and switching):
            in_data = word == "data"
        elif tokens:
            yield Statement(tokens, Place(source, tokens[0].start, offset), in_data)
        tokens = []
    if tokens:
        place = Place(source, tokens[0].start, tokens[0].end)
        raise ScriptError("this statement does not end with a semicolon", place)


def _checked_data(statement: Statement) -> Statement:
    """Refuse whatever a translator might take for more than data."""
    first, source = statement.tokens[0], statement.place.source
    if first.text not in ("set", "param", "var"):
        advice = "data has only `set`, `param` and `var` statements, and commands are not run"
        raise statement.error(f"unexpected {quote(first.text)}: {advice}")
    for before, token in zip(statement.tokens, statement.tokens[1:], strict=False):
        if token.kind is TokenKind.STRING:
            fit = before.kind is TokenKind.MARK or before.end < token.start
        else:
            fit = token.kind is TokenKind.MARK or bool(_PLAIN_WORD.fullmatch(token.text))
        if not fit:
            message = f"unexpected {quote(token.text)}: put the whole name in quotes"
            raise ScriptError(message, Place(source, token.start, token.end))
    return statement


def _is_objective(statement: Statement) -> bool:
    return statement.tokens[0].text in _OBJECTIVES


def _objective(
    source: ScriptText, declarations: list[Statement], chosen: Statement | None
) -> Statement:
    """As in AMPL: the one that `objective Name;` has chosen, or else the first."""
    objectives = list(filter(_is_objective, declarations))
    if chosen is not None:
        objectives = [each for each in objectives if each.name == chosen.words[1]]
        if not objectives:
            raise chosen.error(f"the model has no objective {quote(chosen.words[1])}")
    if not objectives:
        raise InputError(f"{source.name}: the model has no objective")
    first, *others = objectives
    for other in others:
        if other.name == first.name:
            raise other.error(f"{first.name} is already declared, on line {first.place.line}")
    if others:
        warnings.warn(
            f"{source.name}: of several objectives the first, {first.name}, is used. To choose "
            f"another, add `objective {others[0].name};`",
            stacklevel=2,
        )
    return first


def _only(source: ScriptText, statements: Iterable[Statement]) -> ScriptText:
    """The text with all else blanked: comments too, and odd spaces such as no-break ones."""
    pieces, done = [], 0
    for tokens, place, _ in statements:
        for token in tokens:
            pieces += [_blank(source.text[done : token.start]), token.text]
            done = token.end
        pieces += [_blank(source.text[done : place.end - 1]), ";"]
        done = place.end
    return ScriptText(source.name, "".join(pieces))


def _blank(text: str) -> str:
    return text if text == " " else re.sub(r"[^\n]", " ", text)
