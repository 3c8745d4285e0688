"""Limits on the size of input, far above any real trial."""

from nadirfit.errors import InputError

MAX_BYTES = 1_000_000_000
# For what is compressed, and for JSON: these take several times their size in memory.
MAX_EXPANDED_BYTES = 250_000_000
MAX_LINE = 1_000_000
MAX_ROWS = 1_000_000
MAX_COLUMNS = 5_000
MAX_SHEET_CELLS = 20_000_000
MAX_PATIENTS = 100_000


def within(file: str, count: int, limit: int, what: str) -> None:
    """Refuse `file` if `count` of `what` is over `limit`."""
    if count > limit:
        raise InputError(
            f"{file}: has more than {limit:,} {what}, which is the limit. "
            "Export only the rows and columns that the analysis needs."
        )


def check_expansion(file: str, size: int) -> None:
    """Refuse a compressed file that holds too much."""
    within(file, size, MAX_EXPANDED_BYTES, "bytes when expanded")


def check_shape(file: str, rows: int, columns: int) -> None:
    """Refuse a table with too many rows or columns."""
    within(file, rows, MAX_ROWS, "rows")
    within(file, columns, MAX_COLUMNS, "columns")
