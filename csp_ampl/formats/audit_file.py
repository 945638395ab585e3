"""An audit as strict JSON, in which null stands for an interval's infinite end."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from csp_ampl.formats.atomic import write_text

if TYPE_CHECKING:
    from csp_ampl.auditing import Audit, Interval

FORMAT_VERSION = 1


def dump(audit: "Audit") -> dict[str, object]:
    """The file's content, as plain data."""
    sums = {"exposed_sums": audit.exposed_sums, "sums": _rows(audit.sums)} if audit.sums else {}
    return {
        "format_version": FORMAT_VERSION,
        "confidential": True,  # it holds the values of sensitive cells
        "safe": audit.safe,
        "exposed": audit.exposed,
        "hidden_frozen": audit.hidden_frozen,
        "cells": _rows(audit.intervals),
        **sums,
        "singleton_breaches": [level._asdict() for level in audit.breaches],
        "singleton_lowered": [level._asdict() for level in audit.lowered],
    }


def _rows(intervals: Sequence["Interval"]) -> list[dict[str, object]]:
    return [
        {key: None if value in (-math.inf, math.inf) else value for key, value in row.items()}
        for row in (interval._asdict() for interval in intervals)
    ]


def save(audit: "Audit", path: Path | str) -> None:
    """Write the file, atomically."""
    text = json.dumps(dump(audit), indent=1, ensure_ascii=False, allow_nan=False)
    write_text(Path(path), text + "\n")
