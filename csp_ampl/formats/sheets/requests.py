"""The tables that the options ask for: one, several linked ones, or one for each grouping."""

import re
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from csp_ampl.core.errors import InputError
from csp_ampl.formats.argus.arb import explain_batch
from csp_ampl.formats.argus.microdata import described_by, with_roles
from csp_ampl.formats.argus.rda import Metadata
from csp_ampl.formats.sheets.counting import name_the_count
from csp_ampl.tabulate.spec import DataSource, Spec, is_source, split_levels

_LONGEST_NAME = 31  # of a worksheet
_UNFIT = r"""][:*?/\\<>|"\0-\x1f"""  # for a worksheet or for a file
_NAME = re.compile(rf"(?![.' ])[^{_UNFIT}]{{1,{_LONGEST_NAME}}}(?<![.' ])")
_MOST_TABLES = 64  # that crossing dimensions may stand for


@dataclass(frozen=True, eq=False)
class Request:
    name: str
    data: DataSource
    spec: Spec
    counted: bool  # no column has its values: its rows are counted
    metadata: Metadata | None  # of τ-Argus microdata

    @property
    def origin(self) -> object:
        """Equal for the tables that are made from the same rows."""
        data, spec = self.data, self.spec
        identity = id(data) if isinstance(data, pd.DataFrame) else Path(data).absolute()
        return (
            identity,
            spec.sheet,
            spec.encoding,
            spec.decimal,
            self.metadata and self.metadata.path,
            spec.layout == "grid" and self.name,
        )

    @property
    def columns(self) -> list[str]:
        """Those to read, apart from the dimensions'."""
        return self.spec.columns[self.counted :]


def requested(tables: object, common: dict[str, Any]) -> list[Request]:
    """`tables` is None, or lists each table's own options."""
    if tables is None:
        return _requests(None, common)
    if not (tables and isinstance(tables, list) and all(isinstance(one, dict) for one in tables)):
        raise InputError("tables must list each table's options, as [[tables]] does in TOML")
    requests: list[Request] = []
    for number, own in enumerate(tables, 1):
        options = common | own
        name = options.pop("name", f"table{number}")
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise InputError(f"table name {name!r}: use 1 to 31 characters fit for a file name")
        try:
            new = _requests(name, options)
        except InputError as error:
            raise InputError(f"table {name}: {error}") from None
        for one, other in product(new, requests):
            if one.name.casefold() == other.name.casefold():
                raise InputError(f"two tables are named {one.name!r}")
        requests += new
    return requests


def _requests(name: str | None, options: dict[str, Any]) -> list[Request]:
    data = options.pop("data", None)
    if not is_source(data):
        raise InputError('no data: name its file, as in data = "firms.csv"')
    if options.get("layout") == "grid":
        options = {"dims": ["row", "column"], "value": "value"} | options
    spec = Spec.of(options)
    if not isinstance(data, pd.DataFrame) and Path(data).suffix.lower() == ".arb":
        raise InputError(explain_batch(Path(data), spec.encoding))
    if metadata := described_by(data, spec):
        spec = with_roles(spec, metadata)
    counted = not spec.value and not spec.count
    if spec.dims and not spec.value:
        spec = name_the_count(spec)
    specs = _by_grouping(name, spec)
    for one in specs.values():
        one.check_complete()
    return [Request(own, data, one, counted, metadata) for own, one in specs.items()]


def _by_grouping(name: str | None, spec: Spec) -> dict[str, Spec]:
    """Dimensions that end in one column, as county/town and size/town do, get a table each."""
    choices: dict[str, dict[tuple[str, ...], str]] = {}
    for dim, levels in zip(spec.dims, spec.levels, strict=True):
        choices.setdefault(levels[-1].casefold(), {})[tuple(map(str.casefold, levels))] = dim
    crossing = [own for own in choices.values() if len(own) > 1]
    if not crossing or sum(map(len, choices.values())) < len(spec.dims):
        return {name or "table": spec}
    specs: dict[str, Spec] = {}
    for number, chosen in enumerate(product(*choices.values()), 1):
        if number > _MOST_TABLES:
            raise InputError(f"the groupings make over {_MOST_TABLES} tables, which is the limit")
        pairs = list(zip(choices.values(), chosen, strict=True))
        words = [split_levels(own[levels])[-2:][0] for own, levels in pairs if len(own) > 1]
        title = re.sub(f"[{_UNFIT}]", "_", "_".join([name or "by", *words]))
        if not _NAME.fullmatch(title) or title.casefold() in map(str.casefold, specs):
            title = f"{(name or 'table')[: _LONGEST_NAME - 3]}_{number}"
        specs[title] = replace(spec, dims=[own[levels] for own, levels in pairs])
    return specs
