"""How large a user's file may be. docs/data.md states these limits."""

from edgecache_env.errors import EdgeCacheError

LIMITS = {
    "rows": 50_000_000,
    "distinct files": 10_000_000,
    "bytes in a line": 100_000,
    "unpacked bytes": 2_000_000_000,
    "bytes of GeoJSON": 100_000_000,
}


def check_limit(what: str, count: int, where: object) -> None:
    """Raise if `count` is over the limit of `what`, a key of `LIMITS`. The error calls the file `where`."""
    if count > LIMITS[what]:
        raise EdgeCacheError(f"{where} is over the limit of {LIMITS[what]:,} {what}.")
