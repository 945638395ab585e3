"""Go through one text statement by statement, switching between model mode and data mode."""

from collections.abc import Callable, Iterator

from csp_ampl.language.syntax import tree
from csp_ampl.language.syntax.data_words import DataWords
from csp_ampl.language.syntax.parse_commands import StatementParser
from csp_ampl.language.syntax.tokens import ScriptText, TokenKind, data_token

_DATA_KEYWORDS = ("set", "param", "var")


def statements(
    source: ScriptText,
    in_data: bool,
    is_declared: Callable[[str], bool],
    open_file: Callable[[str], ScriptText],
) -> Iterator[tree.Node | DataWords]:
    """Each is parsed only after the one before has run, as an error may be further on.

    A command ends data mode, as in AMPL. But a statement about a declared name, which could then
    only be an error, is still taken as data.
    """
    parser, omitted, was_in_data = StatementParser(source), ".", in_data
    while parser.token.kind is not TokenKind.END:
        following = parser.peek()
        undeclarable = following.text in (":", "default") or is_declared(following.text)
        if parser.at(*_DATA_KEYWORDS) and (in_data or (was_in_data and undeclarable)):
            words = DataWords(source, parser.token.start, open_file, omitted)
            parser.move_to(words.end)
            in_data = True
            yield words
        elif in_data and parser.at("defaultsym", "nodefaultsym"):
            symbol = data_token(source.text, parser.token.end)
            omitted = symbol.text if parser.advance().text == "defaultsym" else ""
            parser.move_to(symbol.end)
        elif not parser.skip(";"):
            node = parser.statement()
            if isinstance(node, tree.Inclusion) and node.file is None:
                in_data = was_in_data = node.verb == "data"
            elif isinstance(node, tree.Inclusion) and in_data and node.verb in ("include", "data"):
                yield tree.Inclusion(node.place, "data", node.file)
            else:
                in_data = False
                yield node
