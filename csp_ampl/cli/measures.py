"""What `protect` and `audit` do differently for several values."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from csp_ampl.auditing import Audit
    from csp_ampl.core.table import CellName, Table


def table_files(path: Path | None, names: Sequence[str]) -> list[Path]:
    """Where --save-table puts each measure's problem: `t.jj`, or `t_sales.jj` and so on."""
    if path is None or len(names) == 1:
        return [] if path is None else [path]
    return [path.with_stem(re.sub(r"[^\w.-]+", "_", f"{path.stem}_{name}")) for name in names]


def without_known_zeros(table: "Table", hidden: Sequence["CellName"]) -> list["CellName"]:
    """A pattern for all the measures, as it bears on this one."""
    from csp_ampl.tabulate.measures import known_zeros

    return table.names(table.mask(hidden) & ~known_zeros(table))


def save_audits(audits: Mapping[str, "Audit"], path: Path) -> None:
    """The verdict on all the measures, with each one's own audit under its name."""
    from csp_ampl.formats import audit_file
    from csp_ampl.formats.atomic import write_text

    document = {
        "format_version": audit_file.FORMAT_VERSION,
        "confidential": True,
        "safe": all(audit.safe for audit in audits.values()),
        "exposed": list(dict.fromkeys(cell for one in audits.values() for cell in one.exposed)),
        "measures": {name: audit_file.dump(audit) for name, audit in audits.items()},
    }
    write_text(path, json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False) + "\n")
