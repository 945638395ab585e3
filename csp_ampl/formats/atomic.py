"""Outputs that appear whole or not at all, and never over an input."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from csp_ampl.core.errors import InputError
from csp_ampl.core.text import reason


@contextmanager
def writing(path: str | PathLike[str]) -> Iterator[Path]:
    """Yield a temporary file with the same suffix, which becomes `path` if the block succeeds."""
    path = Path(path)
    with _draft(path) as draft:
        yield draft
        if _is_stream(path):
            path.write_bytes(draft.read_bytes())
        else:
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
            draft.replace(_real(path))  # through a symbolic link, not over it


def write_text(path: str | PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically, with its line ends as they are."""
    with writing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def check_outputs(
    outputs: Iterable[str | PathLike[str] | None], inputs: Iterable[str | PathLike[str] | None]
) -> None:
    """Refuse, before work starts, outputs that are unwritable, an input, or given twice.

    None stands for an option that was not given.
    """
    taken = {_identity(Path(path)): f"the input {path}" for path in inputs if path is not None}
    for path in (Path(path) for path in outputs if path is not None):
        if not _is_stream(path):
            if (identity := _identity(path)) in taken:
                raise InputError(f"will not write {path}: it would overwrite {taken[identity]}")
            taken[identity] = f"another output, {path}"
        with _draft(path):
            pass


@contextmanager
def _draft(path: Path) -> Iterator[Path]:
    """An empty file from which `path` can be replaced. It is gone after the block."""
    try:
        folder = _folder_for(path)
        draft = folder / f".csp-ampl-{secrets.token_hex(6)}{path.suffix}"
        draft.touch(mode=0o600 if _is_stream(path) else 0o666, exist_ok=False)
        try:
            if path.is_file():
                shutil.copymode(path, draft)
            yield draft
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {reason(error)}") from None


def _folder_for(path: Path) -> Path:
    if "\0" in str(path):
        raise InputError(f"cannot write {str(path)!r}: the name holds a zero byte")
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"cannot write {path}: it is read-only")
    folder = Path(tempfile.gettempdir()) if _is_stream(path) else _real(path).parent
    if not folder.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {folder}")
    return folder


def _is_stream(path: Path) -> bool:
    """Whether this is a device or a pipe, such as /dev/stdout, which must not be replaced."""
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _identity(path: Path) -> object:
    """Equal for two names of one file, whether or not it exists yet."""
    if os.path.exists(path) and (status := path.stat()).st_ino:
        return status.st_dev, status.st_ino
    return os.path.normcase(path if "\0" in str(path) else _real(path))


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))
