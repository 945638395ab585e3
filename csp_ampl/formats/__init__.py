"""Tables from and to files. The extension names the format, or else the content shows it."""

import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Table
from csp_ampl.core.validation import validate
from csp_ampl.formats import atomic, dat, jj
from csp_ampl.formats.recognise import kind_of

_NAMED = 20  # cells in a warning
_NOT_A_TABLE = {
    "script": "this is an AMPL script or model, not a table: run a script with `csp-ampl run`, or "
    "give its data file here, and an edited master as --master",
    "labelled": "this is labelled data, not a .dat, .jj or .tab table: use `protect`",
    "unknown": "this is neither AMPL data that gives `ncells` nor a JJ table, and its name does "
    "not end in .dat, .jj or .tab; for a spreadsheet or CSV file, use `protect`",
}


def read(
    path: str | PathLike[str], *, recompute_totals: bool = False, coincidences: Sequence[str] = ()
) -> Table:
    """Read and check a table: AMPL data (.dat), JJ (.jj), or τ-Argus's .tab with its .rda.

    AMPL data and JJ are also known by their content, under a name such as small.ampl.
    `recompute_totals` replaces the totals of a .tab by the sums of their parts. `coincidences` are
    its codes that only look derived from others, or "all".
    """
    path = Path(path)
    kind = kind_of(path)
    if kind == "tab":
        from csp_ampl.formats.tab import read_tab, tabulate_tab  # slow to import

        if not coincidences:
            return read_tab(path, recompute_totals=recompute_totals)
        options = {"recompute_totals": recompute_totals, "coincidences": coincidences}
        return tabulate_tab(path, options).table
    if kind in _NOT_A_TABLE:
        raise InputError(f"{path}: {_NOT_A_TABLE[kind]}")
    if recompute_totals:
        raise InputError(f"{path}: only a .tab file says which cells are totals to recompute")
    if coincidences:
        raise InputError(f"{path}: only a .tab file has codes, so --coincidence does not apply")
    table = dat.read_dat(path) if kind == "dat" else jj.read_jj(path)
    _warn_of_zero_levels(table, path)
    return table


def _warn_of_zero_levels(table: Table, path: Path) -> None:
    """These formats' levels are taken as written, even where they ask for nothing."""
    bare = table.names(table.sensitive & (table.lpl == 0) & (table.upl == 0) & (table.spl == 0))
    if bare:
        more = f" and {len(bare) - _NAMED:,} more" if len(bare) > _NAMED else ""
        warnings.warn(
            f"{path}: all protection levels are 0 for sensitive cell{'s' * (len(bare) > 1)} "
            f"{', '.join(map(str, bare[:_NAMED]))}{more}. Such a cell is hidden, but counts as "
            "safe even if its exact value can be worked out",
            stacklevel=3,
        )


def sources(path: Path) -> list[Path]:
    """Every file that `read` opens for this table."""
    if path.suffix.lower() != ".tab":
        return [path]
    from csp_ampl.formats.tab import companions

    return [path, *companions(path)]


def write(table: Table, path: str | PathLike[str]) -> None:
    """Write a table as AMPL data (.dat) or JJ (.jj), with a warning for whatever is lost."""
    path = Path(path)
    check_writable_format(path)
    validate(table)
    if path.suffix.lower() == ".dat":
        text, caveats = dat.format_dat(table), []
    else:
        text, caveats = jj.format_jj(table), jj.caveats(table)
    if table.singletons:
        caveats.append(
            f"the format cannot hold the table's {len(table.singletons):,} singletons, so a "
            "pattern found from this file may not be safe against sole contributors"
        )
    if table.sums:
        caveats.append(
            f"the format cannot hold the table's {len(table.sums):,} sensitive sums, so a pattern "
            "found from this file may expose them"
        )
    for caveat in caveats:
        warnings.warn(f"{path}: {caveat}", stacklevel=2)
    atomic.write_text(path, text)


def check_writable_format(path: Path) -> None:
    """Refuse a name that `write` has no format for."""
    if path.suffix.lower() not in (".dat", ".jj"):
        raise InputError(f"{path}: to write a table, give a name that ends in .dat or .jj")
