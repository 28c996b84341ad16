"""How a series looks. Its color and marker follow from its name alone, so they are the same in every figure."""

import zlib
from collections.abc import Sequence
from itertools import count
from typing import Any

from edgecache_env.policies.names import ORACLE

# Okabe and Ito's palette less its yellow, and three of Tol's. Color-blind eyes can tell them apart.
_COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255", "#777777", "#999933")
_MARKERS = "os^DvP<X>*p"
# No other series looks like a shipped policy.
_OTHER_COLORS, _OTHER_MARKERS = ("#000000", "#CC3311", "#44AA99", "#AA4499", "#117733", "#8C510A", "#0033BB"), "x+1234"
_DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (8, 2))
# Those often drawn together stand close, which gives them other colors. Add new ones at the end.
_SHIPPED = (
    *("generalist", "look-ahead", "fetch-aware-greedy", "flexible-greedy", "lru", "most-popular"),
    *("deferred-acceptance", "social-matching", "random", "restaurant-game"),
    *("forecast", "ppo", "mappo", "trend-greedy", "decayed-lfu", "online-gradient", "lfu", "local-search"),
    *("round-select", "empty", "fifo", "two-rate-greedy", "social-feed-greedy", "sieve", "s3-fifo", "arc", "gdsf"),
    *("ftpl", "multi-lru", "qlru-delta", "optimal", "exhaustive"),
)
UPPER_BOUND, PER_CELL_MARK = "upper bound", " (per cell)"


def marks(name: str, place: int | None = None) -> dict[str, Any]:
    """Matplotlib's keywords for a series' color and marker. An oracle has those of its policy, hollow.

    Args:
        place: chooses them instead of the name, unless that is a shipped policy's, with or without options.
    """
    if name == UPPER_BOUND:
        return {"color": "black", "marker": "_"}
    policy = name.removesuffix(PER_CELL_MARK).replace(ORACLE, "")
    if policy in _SHIPPED:
        colors, markers, number, size = list(_COLORS), _MARKERS, _SHIPPED.index(policy), 4
    else:
        number = zlib.crc32(policy.encode()) if place is None or policy.partition(",")[0] in _SHIPPED else place
        colors, markers, size = list(_OTHER_COLORS), _OTHER_MARKERS, 6
    own = {"color": colors[number % len(colors)], "marker": markers[number % len(markers)], "markersize": size}
    return own | ({"markerfacecolor": "white"} if ORACLE in name else {})


def line_styles(names: Sequence[str], are_policies: bool) -> dict[str, dict[str, Any]]:
    """`marks` with dashes, chosen so that no two lines of a figure look alike in gray."""
    styles, taken = {}, set[tuple[str, int]]()
    for place, name in enumerate(names):
        own = marks(name, None if are_policies else place)
        free = next(number for number in count(place % len(_DASHES)) if (own["marker"], number) not in taken)
        taken.add((own["marker"], free))
        styles[name] = own | {"dashes": _DASHES[free] if free < len(_DASHES) else (free, 1, 1, 1, 1, 1)}
    return styles
