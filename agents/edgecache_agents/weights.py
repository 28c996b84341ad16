"""Weights files: safetensors, with a JSON description inside. Reading one of ours never unpickles."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
from torch import Tensor, nn

from edgecache_env.errors import EdgeCacheError, MissingFileError
from edgecache_env.support.files import write_atomically

FORMAT_VERSION = 1
_METADATA_KEY = "edgecache"
_CAUSE_CHARACTERS = 200


@dataclass(frozen=True)
class Weights:
    """The contents of a weights file or a checkpoint.

    Attributes:
        about: how the tensors were made. It has at least the `agent` and its `settings`.
    """

    tensors: dict[str, Tensor]
    about: dict[str, Any]

    def save(self, path: Path) -> None:
        tensors = {name: tensor.detach().cpu().contiguous().clone() for name, tensor in self.tensors.items()}
        description = json.dumps(self.about | {"format_version": FORMAT_VERSION})
        write_atomically(path, safetensors.torch.save(tensors, {_METADATA_KEY: description}))

    @classmethod
    def load(cls, path: Path) -> "Weights":
        """Read a file, or say why it is not one of ours."""
        if not path.is_file():
            raise MissingFileError(f"The weights file {path} does not exist.")
        try:
            with safetensors.safe_open(path, "pt") as file:
                metadata = file.metadata() or {}
                about = json.loads(metadata.get(_METADATA_KEY, "null"))
                tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118 (not a dict)
        except (safetensors.SafetensorError, ValueError) as error:
            raise EdgeCacheError(f"{path} is cut short, or is not a safetensors file: {error}.") from None
        _check_description(about, path)
        return cls(tensors, about)

    def fill(self, network: nn.Module) -> None:
        """Load the tensors into `network`, which must have the same names and shapes."""
        try:
            network.load_state_dict(self.tensors)
        except RuntimeError as error:
            twists = self.about.get("scenario", {}).get("twists")
            trained_with = f", which were trained with the twists {twists}," if twists else ""
            raise EdgeCacheError(
                f"These {self.about['agent']} weights{trained_with} do not fit this scenario's network: "
                f"{short_cause(error)}"
            ) from None


def _check_description(about: Any, path: Path) -> None:
    """Refuse a file that `edgecache train` did not make, or that has another format version."""
    not_ours = EdgeCacheError(f"{path} holds weights that `edgecache train` did not make.")
    if not isinstance(about, dict) or not isinstance(about.get("agent"), str):
        raise not_ours
    version = about.get("format_version")
    if version != FORMAT_VERSION:
        raise EdgeCacheError(f"{path} has format version {version!r}; this release reads {FORMAT_VERSION}.")
    if not isinstance(about.get("settings"), dict):
        raise not_ours


def short_cause(error: Exception) -> str:
    """The start of another library's error message, on one line."""
    return " ".join(str(error).split())[:_CAUSE_CHARACTERS]
