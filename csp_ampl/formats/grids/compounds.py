"""Figures that a sheet holds as text, such as `4/384` or the interval `(3.4-10.3)`."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from csp_ampl.core.table import Mask
from csp_ampl.formats.grids.reading import Reading

_JOINTS = re.compile(r"\b(to|of|out|in|per|and|ci|n|se|sd)\b", re.I)
_NUMERALS = re.compile(r"[\W_]*\d[\W\d_]*")


def compounds(reading: Reading, gone: Mask) -> Iterator[tuple[int, int]]:
    """The places of those that stand in line with a figure of the grid that is `gone`."""
    outline, entries = reading.outline, reading.canvas.entries
    rows, columns = set(reading.row_of[gone].tolist()), set(reading.column_of[gone].tolist())
    beside = entries != ""
    beside[reading.row_of, reading.column_of] = False
    beside[: outline.rows[0]] = beside[:, : outline.labels[-1] + 1] = False
    beside[[row for block in outline.blocks for row in block.header]] = False
    for row, column in np.argwhere(beside).tolist():
        if (row in rows or column in columns) and is_compound(entries[row, column]):
            yield row, column


def is_compound(entry: Any) -> bool:
    return bool(_NUMERALS.fullmatch(_JOINTS.sub("", str(entry))))
