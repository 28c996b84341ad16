"""The facts that `edgecache inspect` gives about a file."""

from dataclasses import asdict
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from edgecache_env.data.loading import load, warn_of
from edgecache_env.data.records import Friendships, Movement, Sites, Trace
from edgecache_env.data.unknown_kind import load_unknown_kind
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import FloatArray, IntArray

_DRIFT_PARTS = 10  # Drift is measured between this many consecutive parts of a trace.
_MOST_TOP_FILES = 100
_LARGEST_ZIPF_EXPONENT = 30
# Times between these two, in seconds, are shown as dates. Smaller ones count from the start of a recording.
_FIRST_DATE = 1e8
_LAST_DATE = 1e11


def describe(path: Path, setting: str | None, options: Scenario) -> dict[str, Any]:
    """The facts about a file, by name: how it was read, and what it holds.

    `setting` is its kind, such as "trace". With None, the file is read as the kind that it shows itself to be.
    """
    record = load(setting, path, options) if setting else load_unknown_kind(path, options)
    kind = type(record).__name__.lower()
    warn_of(kind, record.reading)
    facts: dict[str, Any] = {"kind": kind, **asdict(record.reading), "requests": 0, "files": 0, "users": 0}
    match record:
        case Trace():
            facts |= _trace_facts(record)
        case Sites():
            facts["rows"] = len(record.positions) + record.reading.skipped.get("repeated positions", 0)
            facts["sites"] = len(record.positions)
            facts |= _extent_facts(record)
        case Movement():
            facts["users"] = len(record.names)
            facts["points"] = len(record.time)
            facts["steps"] = len(np.unique(record.time))
            facts |= _time_facts(record.time)
            facts |= _extent_facts(record)
        case Friendships():
            facts["users"] = len(record.names)
            facts["friendships"] = len(record.pairs)
    return facts


def _trace_facts(trace: Trace) -> dict[str, Any]:
    facts: dict[str, Any] = {"requests": len(trace), "files": trace.files}
    if trace.user_names is not None:
        facts["users"] = len(trace.user_names)
    if trace.cell_names is not None:
        facts["cells"] = len(trace.cell_names)
    if trace.time is not None:
        facts |= _time_facts(trace.time)
    if trace.size is not None:
        facts["mean_file_bytes"] = round(float(trace.size.mean()), 1)
    facts["zipf_exponent"] = round(zipf_exponent(np.bincount(trace.file)), 3)
    facts["zipf_estimator"] = "maximum likelihood of a finite Zipf law, with files ranked by their counts"
    return facts | _drift_facts(trace)


def _drift_facts(trace: Trace) -> dict[str, Any]:
    """How fast the most requested files change, beside what chance alone gives. Nothing for too small a trace."""
    requests_per_part = len(trace) // _DRIFT_PARTS
    top = min(_MOST_TOP_FILES, trace.files // 10, requests_per_part // 10)
    if not top:
        return {}
    shuffled = np.random.default_rng(0).permutation(trace.file)
    return {
        "drift": round(turnover(trace.file, top), 3),
        "drift_if_shuffled": round(turnover(shuffled, top), 3),
        "drift_measure": f"share of the top {top} files replaced from one tenth of the requests to the next",
    }


def zipf_exponent(counts: IntArray) -> float:
    """The Zipf exponent under which these counts of requests, [files], are likeliest. Files are ranked by count.

    With the exponent a, the file of rank r has the popularity r^−a / Σ_k k^−a. So the negative log-likelihood of the
    mean request is a · mean(log r) + log Σ_k k^−a, and that is minimized.
    """
    if np.ptp(counts) == 0:
        return 0.0
    log_rank = np.log(np.arange(1, len(counts) + 1))
    share_by_rank = np.sort(counts)[::-1] / counts.sum()
    mean_log_rank = float(share_by_rank @ log_rank)

    def negative_log_likelihood(exponent: float) -> Any:
        return exponent * mean_log_rank + np.log(np.exp(-exponent * log_rank).sum())

    best = minimize_scalar(negative_log_likelihood, bounds=(0, _LARGEST_ZIPF_EXPONENT), method="bounded")
    return float(best.x)


def turnover(files: IntArray, top: int) -> float:
    """The mean share of the `top` most requested files that are new from one tenth of the requests to the next.

    `files` is the file of each request, in order of time.
    """
    top_files = []
    for part in np.array_split(files, _DRIFT_PARTS):
        ranking = np.argsort(-np.bincount(part), kind="stable")
        top_files.append(set(ranking[:top].tolist()))
    return float(np.mean([len(later - earlier) / top for earlier, later in pairwise(top_files)]))


def _time_facts(seconds: FloatArray) -> dict[str, Any]:
    """The first and the last time, as dates if they can be, and the span between them."""
    first = float(seconds.min())
    last = float(seconds.max())
    span = round(last - first, 3)
    if first > _FIRST_DATE and last < _LAST_DATE:
        return {"start": _iso_date(first), "end": _iso_date(last), "span_seconds": span}
    return {"start": round(first, 6), "end": round(last, 6), "span_seconds": span}


def _iso_date(unix_seconds: float) -> str:
    return datetime.fromtimestamp(unix_seconds, UTC).isoformat(timespec="seconds")


def _extent_facts(record: Sites | Movement) -> dict[str, Any]:
    """The least and the greatest value of each coordinate."""
    axes = ("latitude", "longitude") if record.degrees else ("x", "y")
    return {
        axis: [float(values.min()), float(values.max())] for axis, values in zip(axes, record.positions.T, strict=True)
    }
