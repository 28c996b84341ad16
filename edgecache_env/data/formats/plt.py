"""GeoLife's trajectories: six lines of preamble, and then one user's positions."""

import re

from edgecache_env.data.data_file import ClaimStrength, DataFile
from edgecache_env.data.formats.delimited import read_with_layout
from edgecache_env.data.formats.layout import TextLayout
from edgecache_env.data.formats.lines import BLANK, split_lines
from edgecache_env.data.roles import TableKind
from edgecache_env.data.table import (
    RoleTable,
)
from edgecache_env.errors import EdgeCacheError
from edgecache_env.scenario.settings import Scenario

KINDS = ("movement",)
_HEADER = ["latitude", "longitude", "", "altitude", "", "date", "time"]  # The file itself has none.
_PREAMBLE_LINES = 6
_HEAD_LINES = 50
_OTHER_DELIMITERS = ";\t|"  # GeoLife has commas, but a spreadsheet may have saved the file again.


def claim(file: DataFile, options: Scenario) -> ClaimStrength:
    is_geolife = file.head.lstrip(b'\n "').lower().startswith(b"geolife trajectory")
    return ClaimStrength.CONTENT if is_geolife else ClaimStrength.NONE


def read(file: DataFile, kind: TableKind, options: Scenario) -> RoleTable:
    assert file.text is not None
    lines = split_lines(file.text, file.path)
    head = lines[:_HEAD_LINES].to_pylist()
    filled_lines = [index for index, line in enumerate(head) if not re.match(BLANK, line.rstrip("\n"))]
    if len(filled_lines) <= _PREAMBLE_LINES:
        raise EdgeCacheError(f"{file.path} holds no positions.")
    first_data_line = filled_lines[_PREAMBLE_LINES]
    layout = TextLayout(
        format="GeoLife",
        delimiter=next((delimiter for delimiter in _OTHER_DELIMITERS if delimiter in head[first_data_line]), ","),
        first_data_line=first_data_line,
        found=kind.find_roles(_HEADER, kind.mapping(options), file.path),
        title_lines=_PREAMBLE_LINES,
    )
    return read_with_layout(file.text, lines, layout, file.path)
