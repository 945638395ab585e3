"""Which files a script may read and write. Nothing else in the package opens a path."""

import os
import re
import stat
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import TextIO

from csp_ampl.core.errors import InputError
from csp_ampl.core.text import read_text, reason
from csp_ampl.language.syntax.errors import RefusedError, ScriptError
from csp_ampl.language.syntax.tokens import ScriptText

_ABSOLUTE = re.compile(r"[A-Za-z]:|[/\\~]")
# Near the script, a file is read only if both its name and its first statement are AMPL's.
_AMPL_SUFFIXES = (".ampl", ".dat", ".mod")
_AMPL_START = re.compile(
    r"(?:\s|#[^\n]*|/\*.*?\*/)*+"
    r"(?:set|param|var|minimize|maximize|subject|subj|s\.t|check|problem|data|model|reset)\b",
    re.DOTALL,
)
# A file that exists is not replaced if it is a model, a table, a document or a program...
_NOT_OUTPUT = """
    .ampl .asc .bib .c .cpp .dat .h .hrc .htm .html .inc .ipynb .java .jj .jl .json .m .md .mod .r
    .rda .rst .rtf .run .sql .svg .tab .tex .xml
"""
_NOT_OUTPUT_NAMES = re.compile(r"readme|licen[cs]e|copying|notice|requirements|cmakelists", re.I)
_NOT_OUTPUT_CONTENT = re.compile(
    rb"\0|\A(#!|%PDF|-----BEGIN)|^[ \t]*(var|minimize|maximize|subject to|model) .*;", re.MULTILINE
)
_SNIFFED_BYTES = 4096  # enough to see what kind of file it is
# ...and no file is made that another program would run, or take for its settings.
_EXECUTABLE = """
    .bash .bat .cfg .cmd .com .command .desktop .dll .exe .ini .js .lnk .mk .ps1 .pth .py .pyc
    .pyw .sh .so .toml .vbs .yaml .yml .zsh
"""
_EXECUTABLE_NAMES = ("makefile", "gnumakefile", "dockerfile")


class Sandbox:
    """Reads stay below the given folders, and writes below the working folder."""

    def __init__(
        self, working: Path, readable: Iterable[Path], note: Callable[[str], None]
    ) -> None:
        """A relative name is sought in the first of `readable`, which is the script's folder."""
        self._working = _resolved(working)
        readable = [_resolved(folder) for folder in readable]
        self._roots = [*readable, self._working]
        self._bases = list(dict.fromkeys([*readable[:1], self._working]))
        self._nearby: list[Path] = []
        self._note = note
        self.inputs: list[Path] = []
        self.outputs: list[Path] = []

    def allow_nearby(self, home: Path) -> None:
        """Allow models and data below the folder above `home`, and below its repository's root.

        A folder that holds everything of a user's, or of many users', is no project.
        """
        home = _resolved(home)
        repositories = [each for each in home.parents if os.path.exists(each / ".git")]
        broad = [_resolved(Path(each)) for each in (os.path.expanduser("~"), tempfile.gettempdir())]
        self._nearby = [
            folder
            for folder in [home.parent, *repositories[:1]]
            if not os.path.exists(home / ".git")
            and not any(each.is_relative_to(folder) for each in broad)
        ]

    def find(self, name: str, beside: Path | None = None, *, as_ampl: bool = True) -> Path:
        """The file that a script means, though it be named in the wrong case or for Windows."""
        bases = [*self._bases, *([beside.parent] if beside else [])]
        parts = _parts(name)
        paths = [base.joinpath(*parts) for base in bases]
        if _ABSOLUTE.match(name):  # on its author's machine, perhaps: try its tails here
            tails = (base.joinpath(*parts[k:]) for k in range(len(parts)) for base in bases)
            paths = [Path(name), *tails] if Path(name).is_absolute() else list(tails)
        elif (written := _resolved(self._working.joinpath(*parts))) in self.outputs:
            return written
        for number, path in enumerate(paths):
            for found in self._spellings(path):
                if not self._is_readable(found):
                    if not (as_ampl and _holds_ampl(found)):
                        continue
                    self._note(f"reading {found}, which is outside the script's folder")
                if _ABSOLUTE.match(name) and (number or not Path(name).is_absolute()):
                    self._note(f"reading {self.shown(found)} for {name}")
                return found
        meant = paths[: 1 if _ABSOLUTE.match(name) else None]
        if any(self._is_readable(p) or (self._is_near(p) and not os.path.exists(p)) for p in meant):
            folders = " or ".join(map(str, self._bases))
            raise ScriptError(f"cannot find the file {name} in {folders}{self._hint(meant)}")
        raise RefusedError(
            f"refused: {name} is hidden, or is outside the script's folder and the working folder"
            " and is no model or data of its project. --allow-read FOLDER lets it read a folder"
        )

    def read(self, path: Path) -> ScriptText:
        """For a path that `find` gave, or that the user named."""
        try:
            text = read_text(path)
        except InputError as error:
            raise ScriptError(str(error)) from None
        if (real := _resolved(path)) not in self.inputs and real not in self.outputs:
            self.inputs.append(real)
        return ScriptText(self.shown(path), text)

    def target(self, name: str) -> Path:
        """Where output of this name goes."""
        parts = _parts(name)
        if re.match("[A-Za-z]:", name) and not Path(name).is_absolute():
            self._note(f"writing {parts[-1]} in the working folder for {name}")
            return _resolved(self._working / parts[-1])
        return _resolved(Path(name) if _ABSOLUTE.match(name) else self._working.joinpath(*parts))

    def create(self, path: Path, append: bool) -> TextIO:
        """For a path that `target` gave."""
        try:
            if objection := self._objection(path):
                raise RefusedError(f"refused to write {self.shown(path)}: {objection}")
            if not append and path not in self.outputs and path.exists():
                self._note(f"replacing {self.shown(path)}")
            file = path.open("a" if append else "w", encoding="utf-8")
        except OSError as error:
            raise ScriptError(f"cannot write {self.shown(path)}: {reason(error)}") from None
        self.outputs += [path] * (path not in self.outputs)
        return file

    def shown(self, path: Path) -> str:
        return str(path.relative_to(self._working) if path.is_relative_to(self._working) else path)

    def _hint(self, paths: list[Path]) -> str:
        for path in paths:
            with suppress(OSError):
                names = [each.name for each in path.parent.iterdir() if self._is_readable(each)]
                if close := get_close_matches(path.name, names, n=1, cutoff=0.9):
                    return f": is it {close[0]}?"
        return ""

    def _objection(self, path: Path) -> str | None:
        if not path.is_relative_to(self._working):
            return "it is outside the working folder"
        suffix = path.suffix.lower()
        if _is_hidden(path, self._working):
            return "it is hidden"
        if suffix in _EXECUTABLE.split() or path.name.lower() in _EXECUTABLE_NAMES:
            return "other programs run such files"
        if path in self.outputs or not path.exists():
            return None
        if any(path.samefile(each) for each in self.inputs if each.exists()):
            return "it is one of the script's inputs"
        if not _may_be_output(path):
            return "it exists, and does not look like a script's output. Remove it if it is one"
        return None

    def _is_readable(self, path: Path) -> bool:
        return _is_below(path, self._roots)

    def _is_near(self, path: Path) -> bool:
        return _resolved(path).suffix.lower() in _AMPL_SUFFIXES and _is_below(path, self._nearby)

    def _spellings(self, path: Path) -> Iterator[Path]:
        """The readable file of this name, or else the only one that differs just in case."""
        found = Path(path.anchor)
        for part in path.parts[1:]:
            if not os.path.lexists(found / part) and _is_below(found, self._roots + self._nearby):
                try:
                    alike = [each for each in os.listdir(found) if each.lower() == part.lower()]
                except OSError:
                    return
                part = alike[0] if len(alike) == 1 else part
            found /= part
        if (self._is_readable(found) or self._is_near(found)) and os.path.isfile(found):
            yield _resolved(found)


def _is_below(path: Path, roots: list[Path]) -> bool:
    real = _resolved(path)
    return any(real.is_relative_to(root) and not _is_hidden(real, root) for root in roots)


def _holds_ampl(path: Path) -> bool:
    try:
        return bool(_AMPL_START.match(read_text(path)))
    except InputError:
        return False


def _may_be_output(path: Path) -> bool:
    about = path.stat()
    if not stat.S_ISREG(about.st_mode) or about.st_nlink > 1:
        return False
    if path.suffix.lower() in _NOT_OUTPUT.split() or _NOT_OUTPUT_NAMES.match(path.name):
        return False
    with path.open("rb") as file:
        return not _NOT_OUTPUT_CONTENT.search(file.read(_SNIFFED_BYTES))


def _parts(name: str) -> list[str]:
    parts = [part for part in re.split(r"[/\\]", re.sub("^[A-Za-z]:", "", name)) if part]
    if not parts or not name.isprintable() or len(name) > 1000:
        raise ScriptError(f"{name[:40]!r} is not a file's name")
    return parts


def _resolved(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _is_hidden(path: Path, root: Path) -> bool:
    return any(part.startswith(".") for part in path.relative_to(root).parts)
