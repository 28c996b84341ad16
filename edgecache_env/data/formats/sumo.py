"""SUMO's floating-car XML: a <timestep> for each time, which holds the position of each <vehicle> and <person>."""

import re
from collections import defaultdict
from pathlib import Path
from xml.parsers import expat

from edgecache_env.data.data_file import ClaimStrength, DataFile
from edgecache_env.data.limits import check_limit
from edgecache_env.data.other_forms import RECIPES
from edgecache_env.data.records import ReadingReport
from edgecache_env.data.roles import TableKind
from edgecache_env.data.table import (
    RoleTable,
    from_simulator_rows,
)
from edgecache_env.errors import EdgeCacheError
from edgecache_env.scenario.settings import Scenario

KINDS = ("movement",)
_START_OF_XML = rb"\s*<(\?xml|!|fcd-export|timestep)"
_DEGREES_OPTION = rb'<fcd-output\.geo\s+value="true"'  # SUMO writes its options into a comment at the top.


def claim(file: DataFile, options: Scenario) -> ClaimStrength:
    return ClaimStrength.CONTENT if re.match(_START_OF_XML, file.head) else ClaimStrength.NONE


def read(file: DataFile, kind: TableKind, options: Scenario) -> RoleTable:
    assert file.text is not None
    rows, other_elements, unused = _parse_positions(file.text, file.path)
    if not rows and other_elements:
        raise EdgeCacheError(
            f"{file.path} is XML, but not SUMO's floating-car data. {RECIPES} has recipes for other XML."
        )
    if re.search(_DEGREES_OPTION, file.head):
        attribute_of_role = {"user": "id", "time": "time", "lon": "x", "lat": "y"}
    else:
        attribute_of_role = {"user": "id", "time": "time", "x": "x", "y": "y"}
    reading = ReadingReport("SUMO floating-car XML", columns=attribute_of_role, skipped=other_elements, unused=unused)
    return from_simulator_rows(rows, tuple(attribute_of_role), reading, file.path)


def _parse_positions(text: bytes, path: Path) -> tuple[list[tuple[object, ...]], dict[str, int], tuple[str, ...]]:
    """Rows of line, user, time, x and y; the count of each unused element; and the unused attributes."""
    parser = expat.ParserCreate("utf-8")
    rows: list[tuple[object, ...]] = []
    other_elements: defaultdict[str, int] = defaultdict(int)
    attribute_names: set[str] = set()
    time = ""

    def start_element(name: str, attributes: dict[str, str]) -> None:
        nonlocal time
        if name == "timestep":
            time = attributes.get("time", "")
        elif name in ("vehicle", "person"):
            attribute_names.update(attributes)
            user = attributes.get("id", "")
            if name == "person" and "id" in attributes:  # A person and a vehicle may have the same id.
                user = f"person {user}"
            rows.append((parser.CurrentLineNumber, user, time, attributes.get("x", ""), attributes.get("y", "")))
            check_limit("rows", len(rows), path)
        elif name != "fcd-export":
            other_elements[f"<{name}> elements"] += 1

    def refuse_document_type(*_: object) -> None:
        raise EdgeCacheError(f"{path}, line {parser.CurrentLineNumber}: XML entities and document types are refused.")

    parser.StartElementHandler = start_element
    parser.StartDoctypeDeclHandler = refuse_document_type
    try:
        parser.Parse(_with_declaration_first(text), True)
    except expat.ExpatError as error:
        raise EdgeCacheError(f"{path} is not well-formed XML: {error}.") from None
    return rows, dict(other_elements), tuple(sorted(attribute_names - {"id", "x", "y"}))


def _with_declaration_first(text: bytes) -> bytes:
    """XML allows nothing before its declaration. Blank lines there move behind it, so the rest keep their numbers."""
    return re.sub(rb"\A(\s+)(<\?xml[^>]*>)", rb"\2\1", text, count=1)
