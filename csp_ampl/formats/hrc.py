"""τ-Argus's hierarchy file: a code a line, depth first, with a lead string for each level down."""

from pathlib import Path

from csp_ampl.core.errors import InputError
from csp_ampl.core.limits import MAX_HIERARCHY_DEPTH
from csp_ampl.core.text import error_at, quote, read_text
from csp_ampl.tabulate.hierarchy import Lineage
from csp_ampl.tabulate.sheet import as_code


def read_hrc(path: Path, *, lead: str | None = None, encoding: str | None = None) -> list[Lineage]:
    """Every code's lineage. The lead string is `@`, or `.` in a file with no line led by `@`."""
    lines = [line.strip() for line in read_text(path, encoding).split("\n")]
    lead = lead or ("@" if any(line.startswith("@") for line in lines) else ".")
    lineages: dict[Lineage, int] = {}
    last: Lineage = ()
    for number, line in enumerate(lines, 1):
        if not line:
            continue
        depth = 0
        while line.startswith(lead, depth * len(lead)):
            depth += 1
        code = as_code(line[depth * len(lead) :])
        if not code:
            raise error_at(path, number, f"there is no code after {quote(line)}")
        if depth >= MAX_HIERARCHY_DEPTH:
            raise error_at(path, number, f"the limit on levels is {MAX_HIERARCHY_DEPTH}")
        if depth > len(last):
            raise error_at(path, number, f"code {quote(code)} has no parent one level up")
        last = (*last[:depth], code)
        if lineages.setdefault(last, number) != number:
            raise error_at(path, number, f"code {quote(code)} is already on line {lineages[last]}")
    if not lineages:
        raise InputError(f"{path} has no codes")
    return list(lineages)
