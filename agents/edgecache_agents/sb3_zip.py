"""Models saved by Stable-Baselines3 or sb3-contrib. A zip unpickles, so load only what you trust."""

import zipfile
from pathlib import Path
from typing import Any

from stable_baselines3.common.save_util import load_from_zip_file

from edgecache_agents.networks import keeping_torch_rng
from edgecache_agents.weights import short_cause
from edgecache_env.errors import EdgeCacheError
from edgecache_env.policies.names import allow_imports_from

# Only training needs these, and pickled functions often fail on another Python.
_UNUSED = ("learning_rate", "lr_schedule", "clip_range", "clip_range_vf", "exploration_schedule", "action_noise")
# These tell whether the model was trained behind `VecNormalize`, so they are handed on with its network.
_NORMALIZING_CLUES = ("_last_obs", "_last_original_obs", "buffer_size", "num_timesteps")


def load_sb3_zip(path: Path) -> Any:
    """The zip's policy network. A zip does not name its algorithm, and acting does not need it."""
    allow_imports_from(Path.cwd())  # where a class of the user's own may lie
    try:
        with zipfile.ZipFile(path) as archive:
            archive.getinfo("data")  # It raises if this is some other zip.
        data, tensors, _ = load_from_zip_file(path, device="cpu", custom_objects=dict.fromkeys(_UNUSED))
        assert data is not None
        network = _untrained_network(data)
        network.load_state_dict(tensors["policy"])
    except ImportError as error:
        hint = "pip install sb3-contrib" if "sb3_contrib" in str(error) else "install it, or run from its folder"
        raise EdgeCacheError(f"{path} needs the module {error.name}: {hint}.") from None
    except Exception as error:  # Unpickling can raise anything.
        raise EdgeCacheError(
            f"{path} is cut short, or is not a Stable-Baselines3 model: {short_cause(error)}."
        ) from None
    for name in _NORMALIZING_CLUES:
        setattr(network, name, data.get(name))
    return network


def _untrained_network(data: dict[str, Any]) -> Any:
    """The policy network that a zip's `data` describes, with new weights."""
    arguments = [data["observation_space"], data["action_space"]]
    is_ars = "n_delta" in data
    if not is_ars:  # Every other algorithm is trained by gradients, and its network takes a learning rate's schedule.
        arguments.append(lambda _: 0.0)
    keywords = {name: value for name, value in data["policy_kwargs"].items() if name != "device"}
    if data.get("use_sde"):
        keywords["use_sde"] = True
    with keeping_torch_rng():
        return data["policy_class"](*arguments, **keywords)
