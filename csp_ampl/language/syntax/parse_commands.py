"""The grammar of commands, and so of whole statements in model mode."""

from collections.abc import Callable

from csp_ampl.language.syntax import tree
from csp_ampl.language.syntax.cursor import END_OF_FILE
from csp_ampl.language.syntax.errors import ScriptError
from csp_ampl.language.syntax.parse_declarations import DeclarationParser
from csp_ampl.language.syntax.tokens import Place, TokenKind, word_token

REFUSED = ("shell", "load", "reload", "unload", "remove", "cd", "call")
_UNSUPPORTED = (
    *("table", "function", "environ", "write", "solution", "xref", "solexpand"),
    *("csvdisplay", "_display"),
)
_WITH_ARGUMENTS = ("display", "print", "printf", "expand", "drop", "restore", "read")
_WITH_NAMES = ("solve", "objective", "show", "delete", "purge")


class StatementParser(DeclarationParser):
    def statement(self) -> tree.Node:
        with self.nested():
            start, word = self.token.start, self.token.text
            if self.peek().text == ":" and word not in ("check", *_WITH_ARGUMENTS):
                return self.declaration()  # a constraint that is named like a command
            if self.skip(";"):
                return tree.CommandBlock(self.since(start), ())
            if self.at_declaration():
                return self.declaration()
            if word in REFUSED:
                return self._refused()
            if word in _UNSUPPORTED or (word == "read" and self.peek().text == "table"):
                raise self.unsupported(f"the `{word}` statement".replace("read", "read table"))
            return self._command(word, start)

    def file_name(self) -> tree.Node | None:
        """A word, a string, or a string expression in parentheses."""
        word = word_token(self.source.text, self.offset)
        if word.text == "(":
            self.advance()
            name = self.expression()
            self.expect(")")
            return name
        if word.text == "$":
            return self._operand()
        if word.kind not in (TokenKind.NAME, TokenKind.STRING):
            return None
        self.move_to(word.end)
        return tree.Constant(Place(self.source, word.start, word.end), word.value)

    def _command(self, word: str, start: int) -> tree.Node:
        match word:
            case "{":
                return self._block()
            case "check":
                return self.check()
            case "suffix":
                return self.suffix()
            case "problem":
                return self.problem()
            case "if":
                return self._if()
            case "for":
                return self._for()
            case "repeat":
                return self._repeat()
            case "let" | "fix" | "unfix":
                return self._assignment()
            case "model" | "data" | "include" | "commands":
                return self._inclusion()
            case "redeclare":
                self.advance()
                if self.at("check", "problem", "suffix", "table", "function"):
                    raise self.unsupported(f"`redeclare {self.token.text}`")
                declaration = self.declaration()
                return tree.Redeclaration(self.since(start), declaration)
            case "break" | "continue":
                self.advance()
                label = self.name() if self.at_name() else None
                self.end_statement()
                return tree.Jump(self.since(start), word, label)
            case "option" | "options":
                self.advance()
                return self._ended("option", start, self._listed(self._option))
            case "close":
                self.advance()
                return self._ended(word, start, self._listed(self._required_file))
            case "exit" | "quit" | "end":
                self.advance()
                return self._ended(word, start, self._listed(self.value))
            case "reset" | "update":
                self.advance()
                if word == "update" or self.at("data", "options", "option", "problem"):
                    what = self.expect("data") if word == "update" else self.advance().text
                    word += " " + what.removesuffix("s")
                elif self.at_name():
                    raise self.unexpected("`;`")
                return self._ended(word, start, self._names())
        if self.skip(*_WITH_ARGUMENTS):
            return self._with_arguments(word, start)
        if self.skip(*_WITH_NAMES):
            return self._ended(word, start, self._names())
        following = self.peek()
        if self.at_name() and (following.text == "{" or following.kind is TokenKind.STRING):
            return self.declaration()
        raise self.unexpected("a declaration or a command")

    def _refused(self) -> tree.Node:
        """The refusal waits until the command is reached, as it may be in a branch never taken."""
        start, verb = self.token.start, self.advance().text
        while not self.at(";") and self.token.kind is not TokenKind.END:
            self.advance()
        self.skip(";")
        return tree.Command(self.since(start), verb)

    def _block(self) -> tree.CommandBlock:
        opening = self.here()
        self.expect("{")
        statements = []
        while not self.skip("}"):
            if self.token.kind is TokenKind.END:
                raise ScriptError("syntax error: this `{` is never closed", opening)
            statements.append(self.statement())
        return tree.CommandBlock(opening, tuple(statements))

    def _if(self) -> tree.Node:
        start = self.advance().start
        test = self.expression()
        place = self.since(start)
        self.expect("then")
        then = self.statement()
        if self.at(";") and self.peek().text == "else":
            self.advance()
        return tree.IfCommand(place, test, then, self.statement() if self.skip("else") else None)

    def _for(self) -> tree.Node:
        start = self.advance().start
        label = self.name() if self.at_name() else None
        indexing = self.braces()
        return tree.ForLoop(self.since(start), label, indexing, self.statement())

    def _repeat(self) -> tree.Node:
        place = self.here()
        self.advance()
        label = self.name() if self.at_name() else None
        return tree.RepeatLoop(place, label, self._loop_test(), self._block(), self._loop_test())

    def _loop_test(self) -> tree.Node | None:
        if self.skip("until"):
            test = self.expression()
            return tree.Unary(test.place, "not", test)
        return self.expression() if self.skip("while") else None

    def _assignment(self) -> tree.Node:
        start, verb = self.token.start, self.advance().text
        indexing = self.indexing()
        self.skip(":")
        target, value = self.reference(), None
        if verb == "let" or self.at(":="):
            self.expect(":=")
            value = self.expression()
        elif self.at(","):  # several variables at once
            self.advance()
            first = tree.Repeated(target.place, indexing, (target,)) if indexing else target
            return self._ended(verb, start, (first, *self.separated(self.argument)))
        self.end_statement()
        return tree.Assignment(self.since(start), verb, indexing, target, value)

    def _inclusion(self) -> tree.Node:
        start, verb = self.token.start, self.advance().text
        file = self._required_file() if verb in ("include", "commands") else self.file_name()
        if not self.skip(";") and file is None:
            raise self.unexpected("a file's name or `;`")
        return tree.Inclusion(self.since(start), verb, file)

    def _required_file(self) -> tree.Node:
        if (file := self.file_name()) is None:
            raise self.unexpected("a file's name")
        return file

    def _option(self) -> tree.Node:
        start, name = self.token.start, self.option_name()
        pieces = tuple(iter(self.file_name, None))
        return tree.OptionSetting(self.since(start), name, pieces)

    def _with_arguments(self, verb: str, start: int) -> tree.Node:
        indexing, offset = None, self.offset
        if self.at("{"):
            indexing = self.braces()
            if not self.skip(":") and verb != "printf":  # it belongs to the first argument
                indexing = None
                self.move_to(offset)
        sign = "<" if verb == "read" else ">"
        arguments = self._listed(lambda: self.argument(before=sign))
        return self._ended(verb, start, arguments, indexing)

    def _listed(self, item: Callable[[], tree.Node]) -> tuple[tree.Node, ...]:
        return () if self.at(";", "}", END_OF_FILE, ">", ">>") else self.separated(item)

    def _names(self) -> tuple[tree.Node, ...]:
        names = []
        while self.at_name():
            names.append(self.reference())
            self.skip(",")
        return tuple(names)

    def _ended(
        self,
        verb: str,
        start: int,
        arguments: tuple[tree.Node, ...],
        indexing: tree.Braces | None = None,
    ) -> tree.Command:
        redirection = None
        if self.at("<") if verb == "read" else self.at(">", ">>"):
            sign = self.advance()
            file = self._required_file()
            redirection = tree.Redirection(self.since(sign.start), sign.text, file)
        self.end_statement()
        return tree.Command(self.since(start), verb, arguments, indexing, redirection)
