"""From settings to a `Scenario`, or to an error that names each bad one."""

from collections.abc import Mapping
from itertools import product
from typing import Any

from pydantic import ValidationError

from edgecache_env.errors import EdgeCacheError, unknown_name
from edgecache_env.scenario.memory import check_memory
from edgecache_env.scenario.ranges import Ranges
from edgecache_env.scenario.settings import CELL_SETTINGS, Columns, Scenario
from edgecache_env.scenario.variation import check_varied, draws, values_with

Settings = dict[str, Any]
# Groups of settings that can vary, and that a rule of `Scenario` ties together.
_LINKED = (("step_m", "area_m"), ("radio", "subcarrier_khz", "bandwidth_mhz"))
_ONE_VALUE_OR_A_LIST = (*CELL_SETTINGS, "trace", "movement")


def validate(values: Settings, final: bool = True) -> Scenario:
    """The scenario with these settings, checked.

    Args:
        final: also check its sizes, what `vary` can draw, and the memory limit. A draft, whose sizes the data has
            yet to decide, is not final.
    """
    try:
        scenario = Scenario(**values)
    except ValidationError as error:
        raise EdgeCacheError(_explain(error, values)) from None
    if final:
        _check_sizes(scenario)
        _check_vary(scenario)
        check_memory(scenario)
    return scenario


def drawn(scenario: Scenario, seed: int) -> Scenario:
    """The scenario with the settings of the episode of `seed`. It keeps `vary`, from which its units come."""
    if not scenario.vary:
        return scenario
    return validate(values_with(scenario, draws(scenario, seed)), final=False)


def _check_sizes(scenario: Scenario) -> None:
    """The rules between settings that can be checked only once the data has decided its own."""
    if scenario.warmup_slots >= scenario.slots:
        raise EdgeCacheError(
            f"warmup_slots={scenario.warmup_slots} would leave none of slots={scenario.slots} to score."
        )
    if scenario.is_rolling and not scenario.is_trace:
        raise EdgeCacheError("catalog='rolling' needs a trace.")
    if scenario.is_rolling and scenario.files <= scenario.max_requests:
        raise EdgeCacheError(
            f"A rolling catalog must outnumber the busiest slot's {scenario.max_requests} requests: "
            f"give files={scenario.max_requests + 1} or more, not {scenario.files}."
        )


def _check_vary(scenario: Scenario) -> None:
    """Refuse a `vary` that could draw a bad scenario, now and not in some later episode."""
    if not scenario.vary:
        return
    check_varied(scenario)
    for values in _extreme_draws(scenario, scenario.vary):
        try:
            validate(values_with(scenario, values), final=False)
        except EdgeCacheError as error:
            raise EdgeCacheError(f"vary can draw values that do not work. {error}") from None


def _extreme_draws(scenario: Scenario, vary: Ranges) -> list[Settings]:
    """The values that are worth trying: if a draw can break a rule, one of these does."""
    trials: list[Settings] = []
    # Each value of a list and each end of a range, alone.
    for name, choices in vary.root.items():
        values = choices if isinstance(choices, list) else scenario.ends(name)
        trials += [{name: value} for value in values]
    # All the lower ends together, and all the upper ones.
    trials.append({name: scenario.ends(name)[0] for name in scenario.varied})
    trials.append({name: scenario.ends(name)[-1] for name in scenario.varied})
    # Every combination of ends that a rule between settings could trip on.
    for names in _LINKED:
        ends_of_each = [scenario.ends(name) for name in names]
        trials += [dict(zip(names, ends, strict=True)) for ends in product(*ends_of_each)]
    return trials


def _explain(error: ValidationError, values: Settings) -> str:
    """Pydantic's problems as one sentence, grouped by setting."""
    messages_of: dict[str, list[str]] = {}
    for problem in error.errors():
        key = str(problem["loc"][0]) if problem["loc"] else ""  # A rule between settings has no location.
        if key in _ONE_VALUE_OR_A_LIST and not _is_about_given_form(problem, values.get(key)):
            continue
        messages_of.setdefault(key, []).append(_message(problem))

    clauses = []
    for key, messages in messages_of.items():
        distinct = ", or ".join(dict.fromkeys(messages))
        clauses.append(f"{key}={values[key]!r:.80}: {distinct}" if key else distinct)
    return f"Bad scenario: {'; '.join(clauses)}.".replace("?.", "?")


def _is_about_given_form(problem: Mapping[str, Any], given: Any) -> bool:
    """Pydantic tries a setting both as one value and as a list. Only the form that was given is of interest."""
    form_tried = str(problem["loc"][1])
    tried_as_list = "tuple" in form_tried
    return tried_as_list == isinstance(given, list | tuple)


def _message(problem: Mapping[str, Any]) -> str:
    """One of pydantic's problems in a user's words."""
    if problem["type"] == "extra_forbidden":
        return str(unknown_name("role", str(problem["loc"][-1]), Columns.model_fields)).rstrip(".")
    if problem["type"] == "tuple_type":
        return "should be a list in brackets, such as [1, 2]"
    return str(problem["msg"]).removeprefix("Value error, ")
