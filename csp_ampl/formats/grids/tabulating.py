"""From a grid to its Tabulation."""

from collections.abc import Mapping
from typing import Any

from csp_ampl.formats.sheets.table import tabulate_sheets
from csp_ampl.tabulate.tabulation import Tabulation


def tabulate_grid(options: Mapping[str, Any]) -> Tabulation:
    """`options` are those of a Spec, with `data`."""
    return tabulate_sheets(options)
