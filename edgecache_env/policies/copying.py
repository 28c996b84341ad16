"""A deep copy of a policy that shares no memory with the original.

`copy.deepcopy` returns a function as it is, and with it all that the function remembers: the variables of its closure,
its default arguments and its attributes. Here those are copied too, wherever in the policy the function is held.

What belongs to a module or a class is not copied: global variables, class attributes, and a class's own methods.
Neither are the *tools* that a function holds, which remember nothing of an episode:

- A random generator. Its copies would all draw the same numbers.
- A Stable-Baselines3 model or `VecEnv`. A replay buffer may take gigabytes.
"""

import gc
import io
import random
import threading
from collections.abc import Iterable
from contextlib import suppress
from copy import deepcopy
from types import BuiltinMethodType, CellType, FrameType, FunctionType, MethodType, ModuleType
from typing import Any, TypeVar

import numpy as np

from edgecache_env.policies.foreign_classes import is_instance_of, is_sb3_model

Copied = TypeVar("Copied")

_NEVER_COPIED = (ModuleType, type, FrameType, io.IOBase, type(threading.Lock()), type(threading.RLock()))
_RANDOM_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


def deep_copy(original: Copied, replacements: Iterable[tuple[Any, Any]] = (), share_tools: bool = False) -> Copied:
    """`deepcopy`, which also copies what functions remember.

    Args:
        replacements: pairs of an object that is not to be copied, and what the copy holds in its place.
        share_tools: whether to leave every tool uncopied, and not only those that a function holds.
    """
    memo = _Memo({id(old): new for old, new in replacements})
    memo.find_parts(original, share_tools=share_tools)
    return deepcopy(original, memo)


class _Memo(dict[int, Any]):
    """`deepcopy`'s record of its copies, by the originals' ids. It makes those that `deepcopy` would get wrong.

    `deepcopy` asks its memo about each object before it copies that one. It gives only the id, so `find_parts` has to
    find the objects beforehand.
    """

    def __init__(self, copies: dict[int, Any]) -> None:
        super().__init__(copies)
        self._to_copy_here: dict[int, Any] = {}

    def find_parts(self, original: Any, share_tools: bool) -> None:
        """Go through all that `original` holds, and note what is to be kept as it is, or copied here."""
        seen = set(self)
        waiting = [(original, share_tools)]
        while waiting:
            part, shares_tools = waiting.pop()
            if id(part) in seen:
                continue
            seen.add(id(part))
            if _is_never_copied(part) or (shares_tools and _is_tool(part)):
                self[id(part)] = part
            elif _is_computed_tensor(part):
                self._to_copy_here[id(part)] = part
            else:
                if isinstance(part, FunctionType | MethodType | BuiltinMethodType):
                    self._to_copy_here[id(part)] = part
                shares_tools = shares_tools or isinstance(part, FunctionType | BuiltinMethodType)
                waiting += [(held, shares_tools) for held in _held_by(part)]

    def __contains__(self, key: object) -> bool:
        return super().__contains__(key) or key in self._to_copy_here

    def get(self, key: int, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401 (`dict.get` would not call `__missing__`.)

    def __missing__(self, key: int) -> Any:
        part = self._to_copy_here[key]
        if isinstance(part, FunctionType):
            return self._copy_function(part)
        if isinstance(part, MethodType):
            self[key] = MethodType(deepcopy(part.__func__, self), deepcopy(part.__self__, self))
        elif isinstance(part, BuiltinMethodType):  # such as `history.append`
            owner = deepcopy(part.__self__, self)
            self[key] = part if owner is part.__self__ else getattr(owner, part.__name__)
        else:
            self[key] = part.detach().clone()
        return self[key]

    def _copy_function(self, function: FunctionType) -> FunctionType:
        """The same code, with its own closure, default arguments and attributes."""
        variables = function.__closure__ or ()
        # Functions that share a variable go on sharing its copy.
        not_yet_copied = [variable for variable in variables if id(variable) not in self.keys()]
        closure = tuple(self.setdefault(id(variable), CellType()) for variable in variables)
        twin = FunctionType(function.__code__, function.__globals__, function.__name__, closure=closure)
        self[id(function)] = twin  # before its variables are filled, since one of them may lead back to it

        for variable in not_yet_copied:
            if _is_assigned(variable):
                self[id(variable)].cell_contents = deepcopy(variable.cell_contents, self)
        twin.__defaults__ = deepcopy(function.__defaults__, self)
        twin.__kwdefaults__ = deepcopy(function.__kwdefaults__, self)
        vars(twin).update(deepcopy(vars(function), self))
        return twin


def _is_assigned(variable: CellType) -> bool:
    """Whether a variable of a closure has a value yet."""
    with suppress(ValueError):
        _ = variable.cell_contents
        return True
    return False


def _held_by(part: Any) -> list[Any]:
    """The objects that `part` refers to, but for a function's global variables."""
    if isinstance(part, FunctionType):
        return [part.__closure__, part.__defaults__, part.__kwdefaults__, vars(part)]
    if isinstance(part, np.ndarray):
        return list(part.flat) if part.dtype == object else []
    return gc.get_referents(part)


def _is_never_copied(part: Any) -> bool:
    """Whether there can be only one of it, as of a module or an open file."""
    is_sentinel = type(part) is object
    return is_sentinel or isinstance(part, _NEVER_COPIED)


def _is_tool(part: Any) -> bool:
    is_torch_generator = is_instance_of(part, "Generator") and hasattr(part, "manual_seed")
    is_generator = isinstance(part, _RANDOM_GENERATORS) or is_torch_generator
    return is_generator or is_sb3_model(part) or is_instance_of(part, "VecEnv")


def _is_computed_tensor(part: Any) -> bool:
    """Whether it is a torch tensor with a gradient's history, which `deepcopy` refuses."""
    return is_instance_of(part, "Tensor") and not getattr(part, "is_leaf", True)
