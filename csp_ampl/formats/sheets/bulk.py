"""The quick way through a long, regular text file. It gives up on anything that needs a look."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def read_bulk(
    data: bytes, separator: str, header_line: int, width: int, positions: Sequence[int]
) -> NDArray[Any] | None:
    """Those fields of every line under the header, if each line is a row of `width` fields."""
    body = data.split(b"\n", header_line)[-1].rstrip(b"\n")
    if not separator.isascii() or not (lines := _regular_lines(body, ord(separator), width)):
        return None
    try:
        frame = pd.read_csv(
            io.BytesIO(body),
            sep=separator,
            header=None,
            usecols=sorted({*positions, *range(2 * (len(positions) < 2))}),  # two, to tell remarks
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
        )
    except ValueError:
        return None
    fields = frame[list(positions)].to_numpy()
    nearly_blank = (frame.to_numpy() != "").sum(axis=1) < 2  # perhaps a remark
    return fields if len(fields) == lines and not nearly_blank.any() else None


def _regular_lines(body: bytes, separator: int, width: int) -> int:
    """The number of lines, or 0 unless all have this width. pandas would pad or cut them."""
    text = np.frombuffer(body, dtype=np.uint8)
    quotes, breaks = np.flatnonzero(text == ord('"')), np.flatnonzero(text == separator)
    ends = np.append(np.flatnonzero(text == ord("\n")), len(text))
    if len(quotes):
        breaks = breaks[np.searchsorted(quotes, breaks) % 2 == 0]
    counts = np.diff(np.searchsorted(breaks, ends), prepend=0)
    regular = (counts == width - 1).all() and not (np.searchsorted(quotes, ends) % 2).any()
    return len(ends) if regular and width > 1 else 0
