"""From settings to a `Scenario`, or to an error that names each bad one."""

from itertools import product
from typing import Any

from pydantic import ValidationError

from edgecache_env.errors import EdgeCacheError, unknown_name
from edgecache_env.scenario.memory import check_memory
from edgecache_env.scenario.settings import Columns, Scenario
from edgecache_env.scenario.variation import check_varied, draws, values_with

Settings = dict[str, Any]
_LINKED = (("step_m", "area_m"), ("radio", "subcarrier_khz", "bandwidth_mhz"))


def validate(values: Settings, final: bool = True) -> Scenario:
    """A draft, whose sizes the data has yet to decide, is not `final` and is not held to the memory limit."""
    try:
        scenario = Scenario(**values)
    except ValidationError as error:
        problems: dict[str, list[str]] = {}
        for problem in error.errors():
            key = str(problem["loc"][0]) if problem["loc"] else ""
            # Where a setting is one value or a list, only the form that was given is of interest.
            is_list = isinstance(values.get(key), list | tuple)
            if key not in ("capacity", "capacity_mb", "trace", "movement") or is_list == (
                "tuple" in str(problem["loc"][1])
            ):
                problems.setdefault(key, []).append(_message(problem))
        lines = [
            (f"{key}={values[key]!r:.80}: " if key else "") + ", or ".join(dict.fromkeys(messages))
            for key, messages in problems.items()
        ]
        raise EdgeCacheError(f"Bad scenario: {'; '.join(lines)}.".replace("?.", "?")) from None
    if final:
        _check_sizes(scenario)
        _check_ends(scenario)
        check_memory(scenario)
    return scenario


def drawn(scenario: Scenario, seed: int) -> Scenario:
    """The scenario with the settings of that episode. It keeps `vary`, from which its units come."""
    return validate(values_with(scenario, draws(scenario, seed)), final=False) if scenario.vary else scenario


def _check_ends(s: Scenario) -> None:
    """Each value of a list, each end of a range, and each pair of ends that a rule between settings could trip on."""
    if not s.vary:
        return
    check_varied(s)
    trials = [
        {name: value}
        for name, each in s.vary.root.items()
        for value in (each if isinstance(each, list) else s.ends(name))
    ]
    trials += [{name: s.ends(name)[end] for name in s.varied} for end in (0, -1)]
    for names in _LINKED:
        trials += [dict(zip(names, ends, strict=True)) for ends in product(*map(s.ends, names))]
    for values in trials:
        try:
            validate(values_with(s, values), final=False)
        except EdgeCacheError as error:
            raise EdgeCacheError(f"vary can draw values that do not work. {error}") from None


def _check_sizes(s: Scenario) -> None:
    if s.warmup_slots >= s.slots:
        raise EdgeCacheError(f"warmup_slots={s.warmup_slots} would leave none of slots={s.slots} to score.")
    if s.is_rolling and not s.is_trace:
        raise EdgeCacheError("catalog='rolling' needs a trace.")
    if s.is_rolling and s.files <= s.max_requests:
        raise EdgeCacheError(
            f"A rolling catalog must outnumber the busiest slot's {s.max_requests} requests: "
            f"give files={s.max_requests + 1} or more, not {s.files}."
        )


def _message(problem: Any) -> str:
    if problem["type"] == "extra_forbidden":
        return str(unknown_name("role", str(problem["loc"][-1]), Columns.model_fields)).rstrip(".")
    if problem["type"] == "tuple_type":
        return "should be a list in brackets, such as [1, 2]"
    return str(problem["msg"]).removeprefix("Value error, ")
