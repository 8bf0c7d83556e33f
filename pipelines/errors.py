"""Failures that a user can act on. Each is shown as its message, without a traceback."""


class TailraceError(Exception):
    """The command failed."""

    exit_code = 1


class StorageError(TailraceError):
    """A folder or bucket could not be read or written."""


class UsageError(TailraceError):
    """Wrong usage or settings."""

    exit_code = 2


class Refusal(TailraceError):
    """A file, or one sheet of it, cannot be used. `reason` gives the cause and the remedy."""

    exit_code = 3

    def __init__(
        self, reason: str, *, sheet: str | None = None, row: int | None = None, column: str | None = None
    ) -> None:
        super().__init__(reason)
        self.reason, self.sheet, self.row, self.column = reason, sheet, row, column


def located(path: str, sheet: str | None, row: int | None, column: str | None, reason: str) -> str:
    """A message that says where, then what."""
    place = [path, sheet and f'sheet "{sheet}"', row and f"row {row}", column and f"column {column}"]
    return f"{', '.join(part for part in place if part)}: {reason}"
