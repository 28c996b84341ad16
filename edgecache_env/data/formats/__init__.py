"""The file formats, one module for each, and the choice among them.

Each module has three things:

- `KINDS`: the data settings, such as "trace", whose files can be in this format.
- `claim(file, options)`: how good its reason is to take the file as its own, as a `ClaimStrength`.
- `read(file, kind, options)`: the file as a `RoleTable`.
"""

from importlib import import_module
from typing import Any

from edgecache_env.data.data_file import ClaimStrength, DataFile
from edgecache_env.data.other_forms import refuse_other_form
from edgecache_env.data.roles import TableKind
from edgecache_env.data.table import RoleTable
from edgecache_env.data.text import is_mostly_printable
from edgecache_env.errors import EdgeCacheError
from edgecache_env.scenario.settings import Scenario

# Of two equal claims, the earlier wins.
_FORMATS = (
    "oracle_general",
    "int32",
    "npy",
    "sumo",
    "ns2",
    "parquet",
    "geojson",
    "json_lines",
    "web_log",
    "plt",
    "one_line",
    "delimited",
)
# The binary formats that `trace_format` names. Their modules also have `fits(data)`.
_FORCED_FORMATS = {"oracle-general": "oracle_general", "int32-be": "int32"}


def _module(name: str) -> Any:
    return import_module(f"{__name__}.{name}")


def format_of(file: DataFile, options: Scenario, setting: str | None = None) -> Any:
    """The module of the format with the strongest claim to the file, or None if no format claims it.

    With a `setting`, only the formats that can hold that kind of data are asked.
    """
    best_format = None
    best_claim = ClaimStrength.NONE
    for name in _FORMATS:
        module = _module(name)
        if setting is not None and setting not in module.KINDS:
            continue
        claim = module.claim(file, options)
        if claim > best_claim:
            best_format = module
            best_claim = claim
    return best_format


def read_table(file: DataFile, kind: TableKind, options: Scenario) -> RoleTable:
    """Parse a file as a table of this kind, in whichever format it has."""
    refuse_other_form(file.path, file.data, file.head)
    if kind.setting != "trace":
        options = options.model_copy(update={"trace_format": "auto"})

    # SUMO's XML, say, must be refused as a trace, and not read as lines of text.
    best_of_all = format_of(file, options)
    if best_of_all is not None and kind.setting not in best_of_all.KINDS and not file.is_binary:
        raise EdgeCacheError(f"By its content, {file.path} is {' or '.join(best_of_all.KINDS)}, not {kind.setting}.")

    best_for_kind = format_of(file, options, kind.setting)
    if best_for_kind is not None:
        table: RoleTable = best_for_kind.read(file, kind, options)
        return table
    if file.is_binary and is_mostly_printable(file.data):
        raise EdgeCacheError(f"{file.path} is text with control characters, such as a terminal's colors. Remove them.")
    if kind.setting == "trace" and options.trace_format == "auto" and file.is_binary:
        fitting = [name for name, module in _FORCED_FORMATS.items() if _module(module).fits(file.data)]
        way_on = f" Its bytes would fit trace_format={' or trace_format='.join(fitting)}." if fitting else ""
        raise EdgeCacheError(f"The trace {file.path} is not text, Parquet or .npy.{way_on}")
    raise EdgeCacheError(f"The {kind.setting} file {file.path} is neither text nor whole Parquet.")
