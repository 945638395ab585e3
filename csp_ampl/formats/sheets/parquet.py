"""Parquet files, which need the extra `parquet`."""

from collections.abc import Callable, Iterable
from pathlib import Path

import pandas as pd

from csp_ampl.core import limits
from csp_ampl.core.errors import InputError
from csp_ampl.core.text import read_bytes, reason

_SUFFIXES = (".parquet", ".pq")
_ROW_NUMBERS = "__index_level_"  # how pandas stores an index that has no name


def is_parquet(source: object) -> bool:
    return not isinstance(source, pd.DataFrame) and Path(str(source)).suffix.lower() in _SUFFIXES


def read_parquet(
    path: Path, choose: Callable[[list[str]], Iterable[str]] = list
) -> tuple[list[str], pd.DataFrame]:
    """The names of all the file's columns, and those columns that `choose` picks from them."""
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        raise InputError(
            f"{path}: reading Parquet needs pyarrow: pip install 'csp-ampl[parquet]'"
        ) from None
    try:
        file = pq.ParquetFile(pa.BufferReader(read_bytes(path)))
        names = [name for name in file.schema_arrow.names if not name.startswith(_ROW_NUMBERS)]
        chosen = list(choose(names))
        entries = file.metadata.num_rows * len(chosen)  # a text file has a byte for each, at least
        limits.check_size(entries, limits.MAX_FILE_BYTES, f"entries in {path}")
        table, columns = file.read(chosen), {}
        for name in chosen:
            column = table[name]
            if pa.types.is_nested(column.type):
                raise InputError(f"{path}: column {name} holds {column.type}, not codes or numbers")
            if pa.types.is_float32(column.type):  # by way of text, so that 0.1 stays 0.1
                column = column.cast(pa.string()).cast(pa.float64())
            elif pa.types.is_binary(column.type):
                column = column.cast(pa.string())
            columns[name] = column.to_pandas(integer_object_nulls=True)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{path} cannot be read as Parquet: {reason(error)}") from None
    return names, pd.DataFrame(columns)
