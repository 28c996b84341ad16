"""What `edgecache inspect` says of a file."""

from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from edgecache_env.data.formats import format_of
from edgecache_env.data.loading import files_of, is_several, load, warn_of
from edgecache_env.data.records import Friendships, Movement, Sites, Trace
from edgecache_env.data.source import Source
from edgecache_env.data.text import read_bytes
from edgecache_env.errors import DoubtfulColumnError, EdgeCacheError, LooksLikeMovementError, UnclearColumnsError
from edgecache_env.scenario.settings import DATA_SETTINGS, Columns, Scenario
from edgecache_env.support.arrays import FloatArray, IntArray

_PARTS, _TOP = 10, 100
_FIRST_DATE, _LAST_DATE = 1e8, 1e11  # Smaller times are taken to count from the start of a recording.


def describe(path: Path, setting: str | None, options: Scenario) -> dict[str, Any]:
    """Without a `setting`, the file is read as the kind that it shows itself to be."""
    record = load(setting, path, options) if setting else _load_any(path, options)
    facts: dict[str, Any] = {
        "kind": type(record).__name__.lower(),
        **asdict(record.reading),
        "requests": 0,
        "files": 0,
        "users": 0,
    }
    warn_of(facts["kind"], record.reading)
    match record:
        case Trace():
            facts |= _of_trace(record)
        case Sites():
            rows = len(record.positions) + record.reading.skipped.get("repeated positions", 0)
            facts |= {"rows": rows, "sites": len(record.positions)} | _extent(record)
        case Movement():
            facts |= {"users": len(record.names), "points": len(record.time), "steps": len(np.unique(record.time))}
            facts |= _span(record.time) | _extent(record)
        case Friendships():
            facts |= {"users": len(record.names), "friendships": len(record.pairs)}
    return facts


def _load_any(path: Path, options: Scenario) -> Any:
    """The file as the one kind that its format, its columns and its values show it to be."""
    for setting in DATA_SETTINGS:
        if getattr(options, f"{setting}_columns") != Columns():
            return load(setting, path, options)
    if is_several(files_of(path)):
        return load("movement", path, options)
    found = format_of(Source(path, read_bytes(path, "file")), options)
    if found is None or len(found.KINDS) == 1 or options.trace_format != "auto":
        return load(found.KINDS[0] if found and len(found.KINDS) == 1 else "trace", path, options)
    records, faults, questions = dict[str, Any](), dict[str, Exception](), dict[str, Exception]()
    for setting in ("movement", "sites", "friendships", "trace"):
        try:
            records[setting] = record = load(setting, path, options)
        except EdgeCacheError as error:
            (questions if isinstance(error, UnclearColumnsError) else faults)[setting] = error
            continue
        # Users with one point each are sites, and two unnamed columns could be anything.
        stays_put = setting == "movement" and len(record.names) == len(record.time)
        in_doubt = setting == "sites" and ("movement" in faults and record.reading.warnings)
        if not (stays_put or in_doubt or record.reading.format == "edge list"):
            return record
    if "sites" not in records and "movement" in records:
        return records["movement"]
    if "sites" in faults and isinstance(faults.get("movement"), DoubtfulColumnError):
        del faults["movement"]  # It only lacks a time.
    if faults:  # Any two columns pass for friendships, so that fault comes last.
        raise faults[min(faults, key=("movement", "sites", "trace", "friendships").index)]
    question = questions["movement" if isinstance(questions["trace"], LooksLikeMovementError) else "trace"]
    raise EdgeCacheError(f"Cannot tell what kind of file this is; say so with --kind. {question}")


def _of_trace(trace: Trace) -> dict[str, Any]:
    facts: dict[str, Any] = {"requests": len(trace), "files": trace.files}
    facts |= {
        f"{role}s": len(names) for role in ("user", "cell") if (names := getattr(trace, f"{role}_names")) is not None
    }
    facts |= {} if trace.time is None else _span(trace.time)
    facts |= {} if trace.size is None else {"mean_file_bytes": round(float(trace.size.mean()), 1)}
    facts |= {"zipf_exponent": round(zipf_exponent(np.bincount(trace.file)), 3)}
    facts |= {"zipf_estimator": "maximum likelihood of a finite Zipf law, with files ranked by their counts"}
    top = min(_TOP, trace.files // 10, len(trace) // (10 * _PARTS))
    if top:
        shuffled = np.random.default_rng(0).permutation(trace.file)
        facts |= {"drift": round(turnover(trace.file, top), 3), "drift_if_shuffled": round(turnover(shuffled, top), 3)}
        facts |= {"drift_measure": f"share of the top {top} files replaced from one tenth of the requests to the next"}
    return facts


def zipf_exponent(counts: IntArray) -> float:
    log_rank, shares = np.log(np.arange(1, len(counts) + 1)), np.sort(counts)[::-1] / counts.sum()
    mean = float(shares @ log_rank)
    if np.ptp(counts) == 0:
        return 0.0
    return float(
        minimize_scalar(lambda a: a * mean + np.log(np.exp(-a * log_rank).sum()), bounds=(0, 30), method="bounded").x
    )


def turnover(files: IntArray, top: int) -> float:
    tops = [set(np.argsort(-np.bincount(part), kind="stable")[:top].tolist()) for part in np.array_split(files, _PARTS)]
    return float(np.mean([len(later - earlier) / top for earlier, later in zip(tops, tops[1:], strict=False)]))  # noqa: RUF007


def _span(seconds: FloatArray) -> dict[str, Any]:
    first, last = float(seconds.min()), float(seconds.max())
    dated = first > _FIRST_DATE and last < _LAST_DATE
    start, end = (
        datetime.fromtimestamp(t, UTC).isoformat(timespec="seconds") if dated else round(t, 6) for t in (first, last)
    )
    return {"start": start, "end": end, "span_seconds": round(last - first, 3)}


def _extent(record: Sites | Movement) -> dict[str, Any]:
    axes = ("latitude", "longitude") if record.degrees else ("x", "y")
    return {
        axis: [float(values.min()), float(values.max())] for axis, values in zip(axes, record.positions.T, strict=True)
    }
