"""The largest inputs accepted. Anything beyond is refused before memory is spent on it."""

from csp_ampl.core.errors import InputError

MAX_CELLS = 5_000_000
MAX_RELATIONS = 20_000_000
MAX_NONZEROS = 50_000_000
MAX_HIERARCHY_DEPTH = 50
MAX_DIMENSIONS = 20
MAX_DIMENSION_PRODUCT = 10**10  # of the numbers of codes in one labelled table, empty cells and all
MAX_FILE_BYTES = 2**30
MAX_MONOLITHIC_NONZEROS = 5_000_000
MAX_MAGNITUDE = 1e24  # of any number in a table but a bound


def check_size(count: float, limit: int, things: str) -> None:
    """Refuse more than `limit` things."""
    if count > limit:
        shown = f"{int(count):,}" if count < 1e18 else "over 10^18"
        raise InputError(f"{shown} {things} are more than the limit of {limit:,}")
