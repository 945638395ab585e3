"""Read the sheets that the options name, for one table or for linked ones, and tabulate them."""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from csp_ampl.core.errors import InputError
from csp_ampl.formats.sheets.columns import MissingColumn, read_sheet
from csp_ampl.formats.sheets.grid import read_grid
from csp_ampl.formats.sheets.hierarchy import read_tree
from csp_ampl.formats.sheets.marks import read_marks
from csp_ampl.formats.sheets.pages import WORKBOOKS
from csp_ampl.tabulate.assembly import assemble
from csp_ampl.tabulate.cells import Part
from csp_ampl.tabulate.hierarchy import TOTAL, Lineage
from csp_ampl.tabulate.linking import Chain, Tree, columns_of, join_chains
from csp_ampl.tabulate.sheet import Sheet
from csp_ampl.tabulate.spec import DataSource, Spec, is_source
from csp_ampl.tabulate.tabulation import Tabulation
from csp_ampl.tabulate.undeclared import coincidences

_NAME = re.compile(
    r"""(?![.' ])[^][:*?/\\<>|"\0-\x1f]{1,31}(?<![.' ])"""
)  # fit for a worksheet and for a file


@dataclass(frozen=True, eq=False)
class _Request:
    name: str
    data: DataSource
    spec: Spec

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
            spec.layout == "grid" and self.name,
        )


def tabulate_sheets(options: Mapping[str, Any]) -> Tabulation:
    """`options` are those of a Spec, with `data`, and for linked tables `tables` and `nested`."""
    common = dict(options)
    tables, nested = common.pop("tables", None), common.pop("nested", ())
    requests = [_request("table", common)] if tables is None else _linked(tables, common)
    dims = [dim for request in requests for dim in request.spec.levels]
    joined = join_chains([*dims, *Spec.of({"dims": nested}).levels])
    chains = [chain for chain in joined if any(dim[-1] in chain for dim in dims)]
    chains = [
        max((columns_of(dim, chains) for dim in dims if dim[-1] in chain), key=len)
        for chain in chains
    ]
    sharing = defaultdict(list)
    for request in requests:
        sharing[request.origin].append(request)
    sheets = {origin: _read(group, chains, len(sharing) > 1) for origin, group in sharing.items()}
    parts = [
        Part(one.name, sheets[one.origin], one.spec, marks=read_marks(one.spec)) for one in requests
    ]
    files = [Path(one.data) for one in requests if not isinstance(one.data, pd.DataFrame)]
    inputs = (*files, *(file for one in requests for file in one.spec.files))
    tabulation = assemble(parts, chains, _trees(requests, chains))
    for part in parts:  # microdata is not searched for relations, so its codes are checked here
        coincidences(part.spec.coincidences, tabulation.joint.space.dimensions)
    unused = [chain for chain in joined if not any(dim[-1] in chain for dim in dims)]
    for idle in dict.fromkeys(_idle_options(requests, parts, inputs, unused)):
        warnings.warn(idle, stacklevel=2)
    return replace(tabulation, inputs=inputs)


def _idle_options(
    requests: Sequence[_Request],
    parts: Sequence[Part],
    files: Sequence[Path],
    nested: Sequence[Chain],
) -> Iterator[str]:
    """A sentence for each option that was given, and changes nothing."""
    for chain in nested:
        yield f"nested lists {'/'.join(chain)}, but no table has any of these as a dimension"
    any_text = any(file.suffix.lower() not in WORKBOOKS for file in files)
    for request in requests:
        if request.spec.sheet is not None and isinstance(request.data, pd.DataFrame):
            yield "sheet is not used: a DataFrame has no sheets"
        if request.spec.encoding is not None and not any_text:
            yield "--encoding is not used: no text file is read"
    # The first code names the totals that are added, so it is used even if the data lacks it.
    if further := [code for part in parts for code in part.spec.total[1:]]:
        listed = {TOTAL.casefold()} | {
            code.casefold()
            for part in parts
            for levels in part.spec.levels
            for column in levels
            for code in part.sheet.codes(column)[1]
        }
        for code in further:
            if code.strip().casefold() not in listed:
                yield f"--total {code!r} is not used: the data has no such code"


def _request(name: str, options: dict[str, Any]) -> _Request:
    data = options.pop("data", None)
    if not is_source(data):
        raise InputError('no data: name its file, as in data = "firms.csv"')
    if options.get("layout") == "grid":
        options = {"dims": ["row", "column"], "value": "value"} | options
    spec = Spec.of(options)
    spec.check_complete()
    return _Request(name, data, spec)


def _linked(tables: object, common: dict[str, Any]) -> list[_Request]:
    if not (tables and isinstance(tables, list) and all(isinstance(one, dict) for one in tables)):
        raise InputError("tables must list each table's options, as [[tables]] does in TOML")
    requests: list[_Request] = []
    for number, own in enumerate(tables, 1):
        options = common | own
        name = options.pop("name", f"table{number}")
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise InputError(f"table name {name!r}: use 1 to 31 characters fit for a file name")
        if any(name.casefold() == other.name.casefold() for other in requests):
            raise InputError(f"two tables are named {name!r}")
        try:
            requests.append(_request(name, options))
        except InputError as error:
            raise InputError(f"table {name}: {error}") from None
    return requests


def _read(group: Sequence[_Request], chains: Sequence[Chain], among_others: bool) -> Sheet:
    """One reading serves all the tables that are made from the same rows."""
    first = group[0]
    wanted = [
        column
        for one in group
        for columns in (*(columns_of(dim, chains) for dim in one.spec.levels), one.spec.columns)
        for column in columns
    ]
    if first.spec.layout == "grid":
        sheet = _read_grid(first, wanted)
    else:
        try:
            sheet = read_sheet(first.data, first.spec, wanted)
        except MissingColumn as error:
            could_be_grid = len(first.spec.dims) == 2 and first.spec.stated_layout() == "auto"
            raise InputError(
                f"{error}" + ". For a grid, give --layout grid" * could_be_grid
            ) from None
    if among_others and isinstance(first.data, pd.DataFrame):
        return replace(sheet, source=f"{sheet.source} of {first.name}")
    return sheet


def _read_grid(request: _Request, wanted: list[str]) -> Sheet:
    spec = request.spec
    dims = [levels[-1] for levels in spec.levels]
    if len(dims) < 2:
        raise InputError("a grid has two dimensions: name its rows' and its columns' with --dim")
    if extra := [column for column in wanted if column not in (*dims, spec.value)]:
        raise InputError(
            f"a grid has only labels and values, and no column {extra[0]}: give sensitive cells "
            "with --marks, and a hierarchy with --hierarchy"
        )
    return read_grid(request.data, spec, dims, str(spec.value))


def _trees(requests: Sequence[_Request], chains: Sequence[Chain]) -> dict[str, Tree]:
    single = {chain[0].casefold(): chain[0] for chain in chains if len(chain) == 1}
    trees: dict[str, Tree] = {}
    sources: dict[str, DataSource] = {}
    for request in requests:
        for name, source in request.spec.hierarchies.items():
            if (column := single.get(str(name).strip().casefold())) is None:
                raise InputError(
                    f"a hierarchy is given for {name}, which is not a dimension of one column"
                )
            if sources.get(column) is not source:
                sources[column], tree = source, read_tree(source, request.spec)
                lineages: Sequence[Lineage] = trees.setdefault(column, tree).lineages
                if lineages != tree.lineages:
                    raise InputError(f"the tables give {column} two different hierarchies")
    return trees
