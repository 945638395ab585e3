"""τ-Argus's batch file. It is not run: the user is shown the commands that match it."""

import re
import shlex
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from csp_ampl.core.errors import InputError
from csp_ampl.core.text import read_text
from csp_ampl.formats.argus.rda import read_rda
from csp_ampl.formats.argus.trees import find_file

_COMMAND = re.compile(r"^[ \t]*<(\w+)>(.*)$", re.MULTILINE)
_RULE = re.compile(r"(\w+)\s*\(([^)]*)\)")
_QUOTED = re.compile(r'"([^"]*)"')
_COSTS = {"-1": "count", "-2": "unit"}


@dataclass
class _Table:
    words: list[str]
    rda: Path | None  # where it describes microdata
    weighted: bool = False


def explain_batch(path: Path, encoding: str | None) -> str:
    """What to do in place of running the file."""
    tables, lost = _read(path, encoding)
    if not tables:
        return (
            f"{path}: τ-Argus batch files are not run. Give the data file that it opens, with "
            "--rda, --dim, --value and --rule"
        )
    lines = [f"{path}: τ-Argus batch files are not run. This matches its tables and rules:"]
    for number, table in enumerate(tables, 1):
        words = [*table.words, *["--weight", ""] * (not table.weighted and _has_weight(table.rda))]
        lines.append(f"csp-ampl protect {shlex.join(words)} -o table{number}.csv")
    if len(tables) > 1:
        lines.append("Tables that share cells are safe only as [[tables]] of one TOML file.")
    if lost:
        lines.append(f"Not carried over: {', '.join(dict.fromkeys(lost))}.")
    return "\n  ".join(lines)


def _read(path: Path, encoding: str | None) -> tuple[list[_Table], list[str]]:
    tables: list[_Table] = []
    lost: list[str] = []
    files: dict[str, Path] = {}
    for keyword, rest in _COMMAND.findall(read_text(path, encoding)):
        keyword, first = keyword.upper(), (_QUOTED.findall(rest) or rest.split() or [""])[0]
        if keyword in ("OPENMICRODATA", "OPENTABLEDATA"):
            files = {keyword: find_file(path.parent, first)}
        elif keyword == "OPENMETADATA":
            files[keyword] = find_file(path.parent, first)
        elif keyword == "SPECIFYTABLE" and len(files) == 2:
            tables.append(_table(rest, files, lost))
        elif keyword == "SAFETYRULE" and tables:
            tables[-1].words += _rules(rest, tables[-1], lost)
        elif keyword in ("APRIORY", "APRIORI") and (at := re.search(r'"\s*,\s*(\d{1,4})', rest)):
            for table in tables[int(at[1]) - 1 : int(at[1])]:
                table.words += ["--marks", str(find_file(path.parent, first))]
        elif keyword == "READTABLE" and first.startswith("1"):
            for table in tables:
                table.words += ["--recompute-totals"] * ("--recompute-totals" not in table.words)
        elif keyword in ("RECODE", "COVER", "APRIORY", "APRIORI"):
            lost.append(f"<{keyword}>")
    return tables, lost


def _table(text: str, files: dict[str, Path], lost: list[str]) -> _Table:
    spanning, *others = text.split("|")
    value, shadow, cost, power = [*(one.strip(' \t"') for one in others), "", "", "", ""][:4]
    data, rda = files.values()
    words = [str(data), "--rda", str(rda)]
    if micro := "OPENMICRODATA" in files:
        words += [word for name in _QUOTED.findall(spanning) for word in ("--dim", name)]
        lost += [f"the shadow variable {shadow}"] * (shadow not in ("", value))
    if value.casefold() not in ("", "<freq>"):
        words += ["--value", value]
    if cost == "-3":
        lost.append("distance costs")
    elif cost not in ("", value):
        words += ["--cost", _COSTS.get(cost, cost)]
    lost += ["the power of the costs"] * (power not in ("", "1"))
    return _Table(words, rda if micro else None)


def _rules(text: str, table: _Table, lost: list[str]) -> Iterator[str]:
    for name, arguments in _RULE.findall(text):
        numbers = []
        with suppress(ValueError):
            numbers = [float(number) for number in arguments.split(",")]
        if rule := _rule(name.upper(), numbers):
            yield from ("--rule", rule)
        elif name.upper() == "WGT":
            table.weighted = numbers == [1]
        elif numbers[:1] != [0]:  # zeros only hold a rule's place
            lost.append(f"{name}({arguments})")


def _rule(name: str, numbers: list[float]) -> str | None:
    if name == "P" and len(numbers) == 3 and numbers[1]:
        numbers = [100 * numbers[0] / numbers[1], numbers[2]]
    kind = {"NK": "nk", "P": "p", "FREQ": "freq", "ZERO": "zero", "MAN": "manual"}.get(name)
    if not (kind and numbers and numbers[0]):
        return None
    return f"{kind}={','.join(f'{number:g}' for number in numbers if number)}"


def _has_weight(rda: Path | None) -> bool:
    with suppress(InputError):
        return rda is not None and bool(read_rda(rda, microdata=True).having("WEIGHT"))
    return False
