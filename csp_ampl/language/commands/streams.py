"""Where a script's output goes, and the files that its `read` commands have open."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from csp_ampl.core.text import reason
from csp_ampl.language.commands.sandbox import Sandbox
from csp_ampl.language.syntax.errors import LimitError, ScriptError
from csp_ampl.language.syntax.limits import ScriptMeter
from csp_ampl.language.syntax.tokens import ScriptText, TokenKind, WordRun, data_tokens
from csp_ampl.language.syntax.values import Atom

Write = Callable[[str], None]

_NOWHERE = ("/dev/null", "nul", "nul:")
_SCREEN = ("-", "/dev/stdout", "/dev/stderr", "con")


class ScriptStreams:
    """As in AMPL, `>` empties a file only when it opens it, and it stays open until `close`."""

    def __init__(self, screen: TextIO, sandbox: Sandbox, meter: ScriptMeter) -> None:
        self._screen, self._sandbox, self._meter = screen, sandbox, meter
        self._files: dict[Path, TextIO] = {}
        self._targets: dict[str, Path] = {}
        self._readers: dict[str, Iterator[Atom]] = {}
        self._log: Write | None = None

    def show(self, text: str) -> None:
        self._meter.count_output(len(text))
        self._screen.write(text)
        if self._log is not None:
            self._log(text)

    def log_to(self, name: str) -> None:
        """Copy the screen to a file, for `option log_file`."""
        self._log = self.writer(name, append=False) if name else None

    def writer(self, name: str, append: bool) -> Write:
        if name.lower() in _NOWHERE:
            return lambda text: None
        if name.lower() in _SCREEN:
            return self.show
        if name not in self._targets:
            self._targets[name] = self._sandbox.target(name)
        path = self._targets[name]
        self._open(path, append)

        def write(text: str) -> None:
            self._meter.count_output(len(text))
            with _writing(path):
                self._open(path, append=True).write(text)

        return write

    def reader(self, name: str) -> Iterator[Atom]:
        """The file's words, going on from where the last `read` stopped."""
        if name not in self._readers:
            self.flush()
            self._readers[name] = _words(
                self._sandbox.read(self._sandbox.find(name, as_ampl=False))
            )
        return self._readers[name]

    def flush(self) -> None:
        """So that the script can read what it has written."""
        for path, file in self._files.items():
            with _writing(path):
                file.flush()

    def close(self, *names: str) -> None:
        """These files, or all."""
        for each in names or [*self._readers, *self._targets]:
            self._readers.pop(each, None)
            if each in self._targets and (path := self._targets[each]) in self._files:
                with _writing(path):
                    self._files.pop(path).close()

    def _open(self, path: Path, append: bool) -> TextIO:
        if path not in self._files:
            most = self._meter.limits.files
            if path not in self._sandbox.outputs and len(self._sandbox.outputs) >= most:
                raise LimitError(f"the script writes more than the limit of {most:,} files")
            self._files[path] = self._sandbox.create(path, append)
        return self._files[path]


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ScriptError(f"cannot write {path.name}: {reason(error)}") from None


def _words(source: ScriptText) -> Iterator[Atom]:
    for token in data_tokens(source.text, 0):
        if isinstance(token, WordRun):
            yield from token.values
        elif token.kind is not TokenKind.END:
            yield token.value
