"""Read the user's marks, and make ready to read the previous release."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from csp_ampl.formats.argus.hst import read_hst
from csp_ampl.formats.sheets.columns import read_sheet
from csp_ampl.formats.sheets.previous import read_previous
from csp_ampl.tabulate.cells import Marks
from csp_ampl.tabulate.marks import FIGURES, STATUS, check_other_columns
from csp_ampl.tabulate.sheet import Sheet
from csp_ampl.tabulate.spec import DataSource, Spec


def read_marks(spec: Spec) -> Marks:
    return Marks(
        None if spec.marks is None else _read(spec.marks, replace(spec, sheet=None)),
        None if spec.previous is None else partial(read_previous, spec.previous, spec),
    )


def _read(source: DataSource, spec: Spec) -> Sheet:
    finest = [levels[-1] for levels in spec.levels]
    if not isinstance(source, pd.DataFrame) and Path(source).suffix.lower() == ".hst":
        return read_hst(Path(source), spec, finest)
    labels = [column for levels in spec.levels for column in levels]
    taken = set(map(str.casefold, labels))
    others = [*labels, *(name for name in (STATUS, *FIGURES) if name not in taken)]
    sheet = read_sheet(source, spec, finest, others)
    if once := [name for name in sheet.unread if sheet.unread.count(name) == 1]:
        check_other_columns(sheet, read_sheet(source, spec, finest, [*others, *once]))
    elif sheet.unread:
        check_other_columns(sheet, sheet)
    return sheet
