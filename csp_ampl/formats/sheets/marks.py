"""Read the user's marks."""

from dataclasses import replace

from csp_ampl.formats.sheets.columns import read_sheet
from csp_ampl.tabulate.marks import STATUS, check_other_columns
from csp_ampl.tabulate.sheet import Sheet
from csp_ampl.tabulate.spec import Spec


def read_marks(spec: Spec) -> Sheet | None:
    if spec.marks is None:
        return None
    others = [*(column for levels in spec.levels for column in levels), STATUS]
    finest = [levels[-1] for levels in spec.levels]
    reading = replace(spec, sheet=None)
    sheet = read_sheet(spec.marks, reading, finest, others)
    if once := [name for name in sheet.unread if sheet.unread.count(name) == 1]:
        check_other_columns(sheet, read_sheet(spec.marks, reading, finest, [*others, *once]))
    elif sheet.unread:
        check_other_columns(sheet, sheet)
    return sheet
