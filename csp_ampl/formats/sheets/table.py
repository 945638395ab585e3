"""Read the sheets that the options name, for one table or for linked ones, and tabulate them."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from csp_ampl.core.errors import InputError
from csp_ampl.formats.argus.microdata import Records, read_records
from csp_ampl.formats.argus.trees import renamed_marks
from csp_ampl.formats.sheets.columns import MissingColumn, count_columns, read_sheet
from csp_ampl.formats.sheets.counting import count_rows
from csp_ampl.formats.sheets.grid import read_grid
from csp_ampl.formats.sheets.hierarchy import read_tree
from csp_ampl.formats.sheets.marks import read_marks
from csp_ampl.formats.sheets.pages import WORKBOOKS
from csp_ampl.formats.sheets.parquet import is_parquet
from csp_ampl.formats.sheets.requests import Request, requested
from csp_ampl.tabulate.assembly import assemble
from csp_ampl.tabulate.cells import Part
from csp_ampl.tabulate.groupings import Chain, Tree, chain_of, columns_of, crosses, join_chains
from csp_ampl.tabulate.hierarchy import TOTAL
from csp_ampl.tabulate.sheet import Sheet
from csp_ampl.tabulate.spec import Spec
from csp_ampl.tabulate.tabulation import Tabulation
from csp_ampl.tabulate.undeclared import coincidences


def tabulate_sheets(options: Mapping[str, Any]) -> Tabulation:
    """`options` are those of a Spec, with `data`, and for linked tables `tables` and `nested`."""
    common = dict(options)
    tables, nested = common.pop("tables", None), common.pop("nested", ())
    requests = requested(tables, common)
    chains, unused = _chains(requests, Spec.of({"dims": nested}).levels)
    sharing = defaultdict(list)
    for request in requests:
        sharing[request.origin].append(request)
    read = {origin: _read(group, chains, len(sharing) > 1) for origin, group in sharing.items()}
    parts = [_part(one, read[one.origin]) for one in requests]
    inputs = (
        *(Path(one.data) for one in requests if not isinstance(one.data, pd.DataFrame)),
        *(file for one in requests for file in (*one.spec.files, *read[one.origin].files)),
    )
    own = {one.name: read[one.origin].trees | _trees(one, requests) for one in requests}
    trees = {column: tree for given in reversed(own.values()) for column, tree in given.items()}
    tabulation = assemble(parts, chains, trees, own)
    for part in parts:  # microdata is not searched for relations, so its codes are checked here
        coincidences(part.spec.coincidences, tabulation.joint.space.dimensions)
    for idle in dict.fromkeys(_idle_options(requests, parts, inputs, unused)):
        warnings.warn(idle, stacklevel=2)
    return replace(tabulation, inputs=inputs)


def _chains(
    requests: Sequence[Request], nested: Sequence[Chain]
) -> tuple[list[Chain], list[Chain]]:
    """The chains that the tables use, each as far down as it is needed; and the other chains."""
    dims = [dim for request in requests for dim in request.spec.levels]
    joined = join_chains([*dims, *nested])
    used = list(dict.fromkeys(chain_of(dim, joined) for dim in dims))
    chains = [
        chain
        if crosses(chain, used)
        else max((columns_of(dim, used) for dim in dims if chain_of(dim, used) == chain), key=len)
        for chain in used
    ]
    grouped = {str(name).strip().casefold() for one in requests for name in one.spec.hierarchies}
    by_tree = [dim for dim in dims if len(dim) == 1 and dim[0].casefold() in grouped]
    chains += [
        dim for dim in dict.fromkeys(by_tree) if any(dim == own[-1:] != own for own in chains)
    ]
    return chains, [chain for chain in joined if chain not in used]


def _part(request: Request, records: Records) -> Part:
    sheet, spec, marks = records.sheet, request.spec, read_marks(request.spec)
    if request.counted:
        sheet, spec = count_rows(sheet, spec)
    for column, names in records.names.items():
        marks = renamed_marks(marks, column, names)
    totals = {}
    if request.metadata and not spec.total:
        totals = {dim[-1]: request.metadata.variable(dim[-1]).total for dim in spec.levels}
    sheet = replace(sheet, counts=count_columns(spec))
    return Part(request.name, sheet, spec, marks=marks, own_totals=totals)


def _idle_options(
    requests: Sequence[Request],
    parts: Sequence[Part],
    files: Sequence[Path],
    nested: Sequence[Chain],
) -> Iterator[str]:
    """A sentence for each option that was given, and changes nothing."""
    for chain in nested:
        yield f"nested lists {'/'.join(chain)}, but no table has any of these as a dimension"
    any_text = any(file.suffix.lower() not in WORKBOOKS and not is_parquet(file) for file in files)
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


def _read(group: Sequence[Request], chains: Sequence[Chain], among_others: bool) -> Records:
    """One reading serves all the tables that are made from the same rows."""
    first, wanted, grouped = group[0], list[str](), list[str]()
    for one in group:
        by_tree = {str(name).strip().casefold() for name in one.spec.hierarchies}
        for dim in one.spec.levels:
            own = [dim] if len(dim) == 1 and dim[0].casefold() in by_tree else chains
            wanted += columns_of(dim, own)
            grouped += chain_of(dim, own) * crosses(chain_of(dim, own), chains)
        wanted += one.columns
    if first.metadata:
        specs = [one.spec for one in group]
        return read_records(Path(str(first.data)), first.metadata, specs, [*wanted, *grouped])
    if first.spec.layout == "grid":
        sheet = _read_grid(first, wanted)
    else:
        try:
            sheet = read_sheet(first.data, first.spec, wanted, grouped)
        except MissingColumn as error:
            raise InputError(f"{error}{_other_readings(first)}") from None
    if among_others and isinstance(first.data, pd.DataFrame):
        sheet = replace(sheet, source=f"{sheet.source} of {first.name}")
    return Records(sheet, {}, {}, [])


def _other_readings(request: Request) -> str:
    if not isinstance(request.data, pd.DataFrame):
        path = Path(request.data)
        if path.suffix.lower() == ".asc" or path.with_suffix(".rda").is_file():
            return ". For τ-Argus microdata, name its .rda with --rda"
    could_be_grid = len(request.spec.dims) == 2 and request.spec.stated_layout() == "auto"
    return ". For a grid, give --layout grid" * could_be_grid


def _read_grid(request: Request, wanted: list[str]) -> Sheet:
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


def _trees(request: Request, requests: Sequence[Request]) -> dict[str, Tree]:
    """The hierarchies that one table's options give, for its own dimensions or another's."""
    dims = (dim for one in requests for dim in one.spec.levels)
    single = {dim[0].casefold(): dim[0] for dim in dims if len(dim) == 1}
    trees = {}
    for name, source in request.spec.hierarchies.items():
        if (column := single.get(str(name).strip().casefold())) is None:
            raise InputError(
                f"a hierarchy is given for {name}, which is not a dimension of one column"
            )
        trees[column] = read_tree(source, request.spec)
    return trees
