"""What every reader returns, and the account that it keeps of each file."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

# Rows left out for these reasons are normal in a sound log, so they get no warning.
_HARMLESS = {"no fix", "repeated epoch", "leap second", "other transmitter"}


@dataclass
class FileNote:
    """What one file held: its format, the rows read, and a count of the rest by reason."""

    path: Path
    kind: str
    rows: int = 0
    skipped: dict[str, int] = field(default_factory=dict)

    def skip(self, reason: str, count: int = 1) -> None:
        """Count rows or values that were left out."""
        if count:
            self.skipped[reason] = self.skipped.get(reason, 0) + int(count)

    @property
    def damaged(self) -> bool:
        """Whether anything was left out that a sound log would not hold."""
        return not _HARMLESS.issuperset(self.skipped)

    @property
    def reasons(self) -> str:
        """The counts, for a message."""
        return ", ".join(f"{reason}: {count:,}" for reason, count in self.skipped.items())


@dataclass
class Log:
    """A table with UTC times, and the files that it came from."""

    table: pd.DataFrame
    files: list[FileNote]
