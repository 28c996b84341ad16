"""A user's file as the formats see it, and the strength with which a format can claim it."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from pathlib import Path

from edgecache_env.data.text import to_utf8

_PARQUET_MARK = b"PAR1"  # A Parquet file starts and ends with it.
_HEAD_BYTES = 20_000


class ClaimStrength(IntEnum):
    """How good a format's reason is to claim a file as its own. The strongest claim wins."""

    NONE = 0
    TEXT = 1  # Any text may be a table.
    CONTENT = 2  # The file's content looks like the format.
    NAME = 3  # The file's name, or a mark at its start, names the format.
    SETTING = 4  # The user named the format with `trace_format`.


@dataclass(frozen=True)
class DataFile:
    """A user's file in memory. `data` is its whole content, unpacked."""

    path: Path
    data: bytes

    @property
    def is_parquet(self) -> bool:
        """Whether it is a whole Parquet file."""
        return self.data.startswith(_PARQUET_MARK) and self.data.endswith(_PARQUET_MARK)

    @cached_property
    def text(self) -> bytes | None:
        """The content as UTF-8 with plain line ends, or None if it is not text."""
        return None if self.is_parquet else to_utf8(self.data)

    @property
    def is_binary(self) -> bool:
        """Whether it is neither text nor Parquet, whole or cut short."""
        return self.text is None and not self.data.startswith(_PARQUET_MARK)

    @property
    def head(self) -> bytes:
        """The start of the text, by which the formats know their files. It is empty if the file is not text."""
        return b"" if self.text is None else self.text[:_HEAD_BYTES]
