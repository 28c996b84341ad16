"""A policy's options: their defaults, and checks on the values given.

The options are the parameters of the policy's factory, which is its class or the function that builds it.
"""

import inspect
from collections.abc import Callable, Iterable
from typing import Any

from pydantic import PydanticSchemaGenerationError, TypeAdapter, ValidationError

from edgecache_env.errors import EdgeCacheError, unknown_name
from edgecache_env.scenario.settings import Scenario

# A factory's parameters of these names are given the spaces, and are not options.
SPACE_PARAMETERS = ("observation_space", "action_space")
# With `demand="histories"`, a parameter of this name gets the training people's requests. Elsewhere it is an option.
HISTORIES = "histories"
# The options of a Stable-Baselines3 model.
MODEL_OPTIONS = ("statistics", "wrappers", "padding", "masks")
# As the value of `statistics` or `masks`, it means to play without them.
NONE = "none"


def option_values(factory: Callable[..., Any], scenario: Scenario, options: dict[str, Any]) -> dict[str, Any]:
    """Every option's value: as given, else from the factory's `defaults(scenario)`, else from its signature."""
    parameters = list(inspect.signature(factory).parameters.values())[1:]  # The first takes the scenario.
    known = {parameter.name: parameter for parameter in parameters if _is_option(parameter)}
    if scenario.has_histories:
        known.pop(HISTORIES, None)
    values = {name: parameter.default for name, parameter in known.items() if parameter.default is not parameter.empty}
    if hasattr(factory, "defaults"):
        values |= factory.defaults(scenario)
    for name, value in options.items():
        if name in known:
            values[name] = _converted(known[name], value)
        elif _takes_any_keyword(parameters):
            values[name] = value
        else:
            raise unknown_name("option", name, known)
    return values


def reads_histories(factory: Any) -> bool:
    """Whether a policy's factory, or a function of the observation, asks for the training people's requests."""
    return callable(factory) and HISTORIES in inspect.signature(factory).parameters


def split_options(factory: Callable[..., Any], options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The factory's own options, and those that can only be meant for a model that it returns."""
    parameters = inspect.signature(factory).parameters
    takes_any = _takes_any_keyword(parameters.values())
    for_factory = {}
    for_model = {}
    for name, value in options.items():
        if name in MODEL_OPTIONS and name not in parameters and not takes_any:
            for_model[name] = value
        else:
            for_factory[name] = value
    return for_factory, for_model


def _is_option(parameter: inspect.Parameter) -> bool:
    is_variadic = parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
    return not is_variadic and parameter.name not in SPACE_PARAMETERS


def _takes_any_keyword(parameters: Iterable[inspect.Parameter]) -> bool:
    return any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters)


def _converted(parameter: inspect.Parameter, value: Any) -> Any:
    """An option's value, checked against the parameter's annotation and converted to that type.

    Without an annotation, text from the command line is read as a number if the parameter's default is one.
    """
    is_annotated = parameter.annotation is not parameter.empty and not isinstance(parameter.annotation, str)
    if is_annotated:
        expected_type = parameter.annotation
    elif isinstance(value, str) and isinstance(parameter.default, int | float):
        expected_type = type(parameter.default)
    else:
        return value
    try:
        return TypeAdapter(expected_type).validate_python(value)
    except PydanticSchemaGenerationError:  # Pydantic cannot check this type.
        return value
    except ValidationError as error:
        raise EdgeCacheError(f"Bad option {parameter.name}={value!r}: {error.errors()[0]['msg']}.") from None
