"""A user's master and its data, from files, from text or from Python objects."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Table
from csp_ampl.engines.modelled.text import ModelFile, read_data, read_model
from csp_ampl.language.syntax.tokens import ScriptText

_NEEDED = ("y", "must_hide", "may_hide", "ncuts", "SUPPORT", "weight", "need")


def read_master(master: object, extra: Sequence[object], table: Table) -> ModelFile:
    """The user's master and its data, if the loop can work with it."""
    if not isinstance(master, str | os.PathLike):
        raise InputError(f"master is a file's name or a model's text, not {type(master).__name__}")
    model = read_model(_file_or_text(master, "master"), _NEEDED)
    if (objective := model.declared[model.objective]).words[0] == "maximize":
        raise objective.error(
            "the master must minimise: write `minimize` and negate the expression"
        )
    return replace(model, data=(*model.data, *_data(extra, model, table)))


def _data(extra: Sequence[object], model: ModelFile, table: Table) -> Iterator[ScriptText]:
    for given in extra:
        if isinstance(given, str | os.PathLike):
            yield read_data(_file_or_text(given, "master_data"))
        else:
            from csp_ampl.engines.modelled.python_data import data_texts  # it imports pandas

            yield from data_texts(given, model, table)


def _file_or_text(given: str | os.PathLike[str], name: str) -> Path | ScriptText:
    """Every statement has a semicolon, as few files' names do."""
    if isinstance(given, str) and ("\n" in given or ";" in given) and not os.path.exists(given):
        return ScriptText(name, given.replace("\r\n", "\n"))
    return Path(given)
