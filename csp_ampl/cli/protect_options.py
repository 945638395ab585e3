"""The options that describe labelled data, which `protect` and `audit` share."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Option

from csp_ampl.cli.options import RECOMPUTE_TOTALS, Coincidence, flag_group
from csp_ampl.core.errors import InputError


def _flag(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text)


Text = str | None
Texts = list[str] | None
Layout = Literal["auto", "microdata", "cells", "grid"] | None

_FLAGS: dict[str, Any] = {
    "dim": Annotated[Texts, _flag("COLUMN", "A dimension, or its levels as A/B/C. Repeatable.")],
    "value": Annotated[
        Texts, _flag("COLUMN", "The numbers to tabulate. Repeatable.  [default: a count]")
    ],
    "rule": Annotated[
        Texts,
        _flag("RULE", "small=10, freq=3, nk=1,85, p=15, group=0, zero=10, manual=20. Repeatable."),
    ],
    "hierarchy": Annotated[
        Texts, _flag("DIM=FILE", "A dimension's correspondence table or .hrc file. Repeatable.")
    ],
    "marks": Annotated[Path | None, _flag("FILE", "A sheet or .hst of statuses, costs or levels.")],
    "layout": Annotated[Layout, Option(help="What a row of the data is.  [default: auto]")],
    "contributor": Annotated[Text, _flag("COLUMN", "Microdata: rows with one id count once.")],
    "weight": Annotated[Text, _flag("COLUMN", "Microdata: sampling weights.")],
    "count": Annotated[Text, _flag("COLUMN", "Cells: the number of contributors.")],
    "top": Annotated[
        Texts, _flag("COLUMN", "Cells: the largest contribution. Repeat for the next largest.")
    ],
    "status": Annotated[
        Text, _flag("COLUMN", "Cells: safe, sensitive, frozen, waived, hidden, empty.")
    ],
    "lower": Annotated[Text, _flag("COLUMN", "Cells: the lower bound that anyone knows.")],
    "upper": Annotated[Text, _flag("COLUMN", "Cells: the upper bound that anyone knows.")],
    "lpl": Annotated[Text, _flag("COLUMN", "Cells: the lower protection level.")],
    "upl": Annotated[Text, _flag("COLUMN", "Cells: the upper protection level.")],
    "cost": Annotated[
        Text, _flag("COST", "A cell's cost: value, count, unit or a column.  [default: value]")
    ],
    "total": Annotated[Texts, _flag("CODE", "A total's code. Repeatable.  [default: Total]")],
    "recompute_totals": Annotated[bool | None, RECOMPUTE_TOTALS],
    "singletons": Annotated[
        bool | None, Option(help="Protect against sole contributors too.  [default: singletons]")
    ],
    "sums": Annotated[
        bool | None, Option(help="Protect sensitive sums of sensitive cells too.  [default: sums]")
    ],
    "signed": Annotated[
        bool | None, Option("--signed", help="Any cell could have either sign, as profit can.")
    ],
    "coincidence": Coincidence,
    "unweighted": Annotated[
        bool | None,
        Option("--unweighted", help="Microdata: the rules count respondents, not weights."),
    ],
    "previous": Annotated[
        Path | None, _flag("FILE", "The last release of this table. What it hid stays hidden.")
    ],
    "rda": Annotated[Path | None, _flag("FILE", "The .rda of Tau-Argus microdata or of a .tab.")],
    "keep_layout": Annotated[
        bool | None,
        Option("--keep-layout", help="Publish a grid as it is laid out, with no total added."),
    ],
    "header_rows": Annotated[
        Text, _flag("ROWS", "Grid: how many rows the header has, or which, as in 5-7.")
    ],
    "label_columns": Annotated[int | None, _flag("N", "Grid: how many columns hold labels.")],
    "subtotal": Annotated[Texts, _flag("SUM", "Grid: a sum, as 'All = Girls + Boys'. Repeatable.")],
    "derived": Annotated[
        Texts, _flag("LINE", "Grid: a row or column that is worked out from others. Repeatable.")
    ],
    "leave_out": Annotated[
        Texts, _flag("LINE", "Grid: a label, or 'row 12' or 'columns C-E', to drop. Repeatable.")
    ],
    "sheet": Annotated[Text, _flag("NAME", "The worksheet to read.")],
    "encoding": Annotated[Text, _flag("NAME", "The encoding of text files, such as cp1250.")],
    "decimal": Annotated[Text, _flag("MARK", "The decimal mark, a point or a comma.")],
}
_PLURALS = {
    "dim": "dims",
    "rule": "rules",
    "hierarchy": "hierarchies",
    "coincidence": "coincidences",
    "subtotal": "subtotals",
}


def _as_options(flags: dict[str, Any]) -> dict[str, Any]:
    given = {name: flag for name, flag in flags.items() if flag not in (None, [])}
    if len(given.get("value", ())) == 1:
        given["value"] = given["value"][0]
    if "hierarchy" in given:
        pairs = [text.partition("=") for text in given["hierarchy"]]
        if not all(name and file for name, _, file in pairs):
            raise InputError("--hierarchy takes DIM=FILE: the dimension's column, then its file")
        given["hierarchy"] = {name: Path(file).expanduser() for name, _, file in pairs}
        if len(given["hierarchy"]) < len(pairs):
            raise InputError("--hierarchy is given twice for one dimension")
    return {_PLURALS.get(name, name): flag for name, flag in given.items()}


with_data_options = flag_group(
    "described", {name: (flag, None) for name, flag in _FLAGS.items()}, _as_options
)
