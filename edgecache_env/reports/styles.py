"""How a series looks. Its color and marker follow from its name alone, so they are the same in every figure."""

import math
import zlib
from collections.abc import Sequence
from typing import Any

from edgecache_env.policies.names import ORACLE

UPPER_BOUND = "upper bound"  # the name of the bound's series
PER_CELL_MARK = " (per cell)"  # follows the label of a per-cell policy

# For the shipped policies: Okabe and Ito's palette less its yellow, and three of Tol's. Color-blind eyes can tell them
# apart. Each letter of the markers is one of Matplotlib's.
_COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255", "#777777", "#999933")
_MARKERS = "os^DvP<X>*p"
# For all other series, so that none looks like a shipped policy.
_OTHER_COLORS = ("#000000", "#CC3311", "#44AA99", "#AA4499", "#117733", "#8C510A", "#0033BB")
_OTHER_MARKERS = "x+1234"
# Each is the lengths of a line's strokes and gaps, in turn. The first is a solid line.
_DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (8, 2))
# A shipped policy's place here chooses its look. Those often drawn together stand close, which gives them other colors.
# Add new ones at the end.
_SHIPPED = (
    "generalist",
    "look-ahead",
    "fetch-aware-greedy",
    "flexible-greedy",
    "lru",
    "most-popular",
    "deferred-acceptance",
    "social-matching",
    "random",
    "restaurant-game",
    "forecast",
    "ppo",
    "mappo",
    "trend-greedy",
    "decayed-lfu",
    "online-gradient",
    "lfu",
    "local-search",
    "round-select",
    "empty",
    "fifo",
    "two-rate-greedy",
    "social-feed-greedy",
    "sieve",
    "s3-fifo",
    "arc",
    "gdsf",
    "ftpl",
    "multi-lru",
    "qlru-delta",
    "optimal",
    "exhaustive",
    "graph-net",
    "item-neighbors",
    "sequence-net",
    "dqn",
    "wolpertinger",
    "thompson",
    "epsilon-greedy",
    "cucb",
    "fixed-downloads",
)


def marks(name: str, place: int | None = None) -> dict[str, Any]:
    """Matplotlib's keywords for a series' color and marker. An oracle has those of its policy, hollow.

    Args:
        place: the series' position in its figure. If given, it chooses them instead of the name, unless that is a
            shipped policy's, with or without options.
    """
    if name == UPPER_BOUND:
        return {"color": "black", "marker": "_"}
    policy = name.removesuffix(PER_CELL_MARK).replace(ORACLE, "")
    without_options, _, _ = policy.partition(",")
    if policy in _SHIPPED:
        keywords = _nth_marks(_SHIPPED.index(policy), _COLORS, _MARKERS, size=4)
    elif place is None or without_options in _SHIPPED:
        keywords = _nth_marks(zlib.crc32(policy.encode()), _OTHER_COLORS, _OTHER_MARKERS, size=6)
    else:
        keywords = _nth_marks(place, _OTHER_COLORS, _OTHER_MARKERS, size=6)
    if ORACLE in name:
        keywords["markerfacecolor"] = "white"
    return keywords


def _nth_marks(number: int, colors: Sequence[str], markers: str, size: int) -> dict[str, Any]:
    return {"color": colors[number % len(colors)], "marker": markers[number % len(markers)], "markersize": size}


def line_styles(names: Sequence[str], are_policies: bool) -> dict[str, dict[str, Any]]:
    """The `marks` of each series of a figure, with dashes chosen so that no two lines look alike in gray."""
    styles = {}
    taken: set[tuple[str, int]] = set()  # a marker, and the number of the dashes that go with it
    for place, name in enumerate(names):
        keywords = marks(name, place=None if are_policies else place)
        dash_number = place % len(_DASHES)
        while (keywords["marker"], dash_number) in taken:
            dash_number += 1
        taken.add((keywords["marker"], dash_number))
        styles[name] = keywords | {"dashes": _nth_dashes(dash_number)}
    return styles


def _nth_dashes(number: int) -> tuple[float, ...]:
    """One of `_DASHES`, or past their end a stroke of that length and two dots."""
    if number < len(_DASHES):
        return _DASHES[number]
    return (number, 1, 1, 1, 1, 1)


def score_text(score: float) -> str:
    """A score with as many decimals as fit a narrow column."""
    if math.isnan(score):
        return "–"
    if abs(score) < 10:
        return f"{score:.3f}"
    if abs(score) < 1000:
        return f"{score:.1f}"
    return f"{score:.0f}"
