"""Users' models and data, checked for commands before any translator sees them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from csp_ampl.core.errors import InputError
from csp_ampl.core.text import error_at, line_at, quote, read_text

_TOKEN = re.compile(  # an odd space, such as a no-break one, is blanked like a comment
    r"""(?P<comment>\#[^\n]*|/\*.*?\*/|[^\S \t\n])|(?P<string>'[^'\n]*'|"[^"\n]*")"""
    r"""|(?P<unclosed>/\*|['"])|(?P<word>\w+)|\S""",
    re.DOTALL,
)
_DATA_TOKEN = re.compile(r"""\w+|[-+.,:;=*()\[\]]|(?<![\w.+-])['"].*['"]""", re.ASCII)
_COMMANDS = re.compile(
    "call|cd|close|commands|csvdisplay|delete|display|drop|environ|exit|expand|fix|for|if|include"
    "|let|load|model|objective|option|print|printf|problem|purge|quit|read|redeclare|remove|repeat"
    "|reset|restore|shell|show|solution|solve|table|unfix|unload|update|write|xref"
)
_DECLARATIONS = ("set", "param", "var", "minimize", "maximize")


@dataclass(frozen=True)
class SourceText:
    """Text for a translator, with each line where it is in the file."""

    path: Path
    text: str


@dataclass(frozen=True)
class ModelFile:
    """A model with one objective."""

    source: SourceText
    lines: dict[str, int]  # where each name is declared
    objective: str
    maximised: bool
    expression: tuple[int, int]  # where the objective's lies in the text
    data: tuple[SourceText, ...]  # the file's own data section, if it has one

    def scaled(self, factor: float) -> str:
        """The text, with the objective multiplied by `factor`."""
        text, (start, end) = self.source.text, self.expression
        return f"{text[:start]} {factor!r} * ({text[start:end]}){text[end:]}"

    def minimising(self, expression: str) -> str:
        """The text with another objective, and every line where it was."""
        text, (start, end) = self.source.text, self.expression
        return f"{text[:start]} {expression}{_blank(text[start:end])}{text[end:]}"


class _Scan:
    """A file as statements, each a list of tokens without its semicolon."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.text = _TOKEN.sub(self._blank_comment, read_text(path))

    def _blank_comment(self, token: re.Match[str]) -> str:
        if token.lastgroup == "unclosed":
            raise self.error(token, f"this {token[0]} is never closed")
        return _blank(token[0]) if token.lastgroup == "comment" else token[0]

    def statements(self, start: int = 0) -> Iterator[tuple[list[re.Match[str]], int]]:
        """Each statement up to `end;`, and where its semicolon is."""
        tokens: list[re.Match[str]] = []
        for token in _TOKEN.finditer(self.text, start):
            if token[0] in ("include", "shell"):  # AMPL obeys `include` even in mid-statement
                raise self.error(token, f"`{token[0]}` is a command, and commands are not run")
            if token[0] != ";":
                tokens.append(token)
            elif [word[0] for word in tokens] == ["end"]:
                return
            elif tokens:
                yield tokens, token.start()
                tokens = []
        if tokens:
            raise self.error(tokens[0], "this statement does not end with a semicolon")

    def source(self, spans: list[tuple[int, int]]) -> SourceText:
        """Only these stretches of the text, each still at its own offset."""
        pieces, done = [], 0
        for start, end in spans:
            pieces += [_blank(self.text[done:start]), self.text[start : end + 1]]
            done = end + 1
        return SourceText(self.path, "".join(pieces))

    def error(self, token: re.Match[str], message: str) -> InputError:
        return error_at(self.path, line_at(token.string, token.start()), message)


def read_model(path: Path) -> ModelFile:
    """A file of declarations, which may end in a data section."""
    scan = _Scan(path)
    spans, objectives = [], []
    lines: dict[str, int] = {}
    data: tuple[SourceText, ...] = ()
    for tokens, end in scan.statements():
        words = [token[0] for token in tokens[:5]]
        if words == ["data"]:
            data = (_data(scan, end),)
            break
        if words == ["model"]:
            continue
        if words[0] == "data" or _COMMANDS.fullmatch(words[0]):
            advice = "a master holds only declarations, and csp-ampl does the solving"
            raise scan.error(tokens[0], f"`{words[0]}` is a command: {advice}")
        if words[0] in ("minimize", "maximize"):
            objectives.append((tokens, end))
        lines.setdefault(_declared(words), line_at(scan.text, tokens[0].start()))
        spans.append((tokens[0].start(), end))
    if not objectives:
        raise InputError(f"{path}: the model has no objective")
    tokens, end = objectives[-1]
    if len(objectives) > 1:
        raise scan.error(tokens[0], "this is a second objective: remove one of the two")
    header = [token for token in tokens if token.lastgroup != "string"][:3]  # less any alias
    if len(header) < 3 or header[2][0] != ":":
        raise scan.error(tokens[0], "write the objective as `minimize Name: expression;`")
    expression = header[2].end(), end
    return ModelFile(
        scan.source(spans), lines, header[1][0], header[0][0] == "maximize", expression, data
    )


def read_data(path: Path) -> SourceText:
    """A file of `set` and `param` statements."""
    return _data(_Scan(path), 0)


def _data(scan: _Scan, start: int) -> SourceText:
    spans = []
    for tokens, end in scan.statements(start):
        if [token[0] for token in tokens] == ["data"]:
            continue
        if not re.match(r"(set|param)[\s:]", scan.text[tokens[0].start() : tokens[0].end() + 1]):
            advice = "a data file holds only `set` and `param` statements, and commands are not run"
            raise scan.error(tokens[0], f"unexpected {quote(tokens[0][0])}: {advice}")
        for token in tokens:
            if not _DATA_TOKEN.fullmatch(scan.text, *token.span()):
                raise scan.error(
                    token, f"unexpected {quote(token[0])}: put the whole name in quotes"
                )
        spans.append((tokens[0].start(), end))
    return scan.source(spans)


def _declared(words: list[str]) -> str:
    """The name that a statement declares. `subject to` is optional before a constraint's."""
    for prefix in (["subject", "to"], ["subj", "to"], ["s", ".", "t", "."]):
        if words[: len(prefix)] == prefix:
            return "".join(words[len(prefix) :][:1])
    return "".join(words[1:2]) if words[0] in _DECLARATIONS else words[0]


def _blank(text: str) -> str:
    return re.sub(r"[^\n]", " ", text)
