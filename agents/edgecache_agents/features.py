"""What the `ppo` agent sees of each copy that it could hold."""

import numpy as np

from edgecache_agents.history import DemandHistory
from edgecache_agents.inputs import InputGroup, NamedInputs
from edgecache_env import Snapshot
from edgecache_env.planning.values import copy_values
from edgecache_env.support.arrays import FloatArray
from edgecache_env.world.sampling import normalized

_LARGEST_FEATURE = 30.0
_SAVING_GAIN = 4  # the feature of a copy that saves its cell's usual amount
# In fetches: the least that a cell's usual saving is taken to be, and the one at which its quietness is 1.
_LEAST_USUAL_SAVING = 1e-3
_QUIET_SAVING = 0.3


def feature_names(scales: int) -> NamedInputs:
    """The features of a copy, where demand is counted at `scales` half-lives. None is negative.

    A *saving* is the delay that the copy would save, given the other cells' files. It is relative to its cell's usual
    saving, so that it carries across scenarios of any size.
    """
    return NamedInputs(
        "size",  # the file's, over the mean
        "is_wanted",  # held, or being downloaded
        "fetch_charge",  # what placing it would cost, in fetches of the file
        "cell_quietness",  # the time of a fetch against the cell's usual saving
        InputGroup("community_saving", scales),  # if each community asks as it has, at each half-life
        InputGroup("pooled_saving", scales),  # if each asks as everyone has
    )


def copy_features(snapshot: Snapshot, history: DemandHistory) -> FloatArray:
    """The features that `feature_names` lists, [envs, files, cells, features], for a batched observation."""
    scenario = snapshot.scenario
    num_envs, scales, _, _ = history.counts.shape
    savings = _savings(snapshot, history)
    fetch_seconds_per_byte = 8 / (1e6 * scenario.mean("backhaul_mbps"))

    # A cell's *usual saving* is that of all files together at a middle half-life, for each file that it has room for.
    capacity_files = np.maximum(np.array(scenario.cell_capacity_bytes) / scenario.file_bytes, 1).astype(np.float32)
    total_saving = savings[:, scales // 2].sum(axis=2, keepdims=True)  # [envs, cells, 1]
    usual_saving = total_saving / capacity_files[:, None] + np.float32(_LEAST_USUAL_SAVING * fetch_seconds_per_byte)
    relative_savings = np.minimum(savings * (_SAVING_GAIN / usual_saving[:, None]), _LARGEST_FEATURE)

    size_bytes = snapshot.size_bytes[:, None]  # [envs, 1, files]
    features = {
        "size": size_bytes / scenario.file_bytes,
        "is_wanted": snapshot.wanted,
        "fetch_charge": snapshot.fetch_delay / (size_bytes * fetch_seconds_per_byte),
        "cell_quietness": np.minimum(_QUIET_SAVING * fetch_seconds_per_byte / usual_saving, _LARGEST_FEATURE),
        "community_saving": relative_savings[:, :scales],
        "pooled_saving": relative_savings[:, scales:],
    }
    stacked = feature_names(scales).stack(features, shape=(num_envs, scenario.cells, scenario.files), axis=1)
    return stacked.transpose(0, 3, 2, 1)


def _savings(snapshot: Snapshot, history: DemandHistory) -> FloatArray:
    """Each copy's saving in seconds per byte, [envs, estimates, cells, files].

    The estimates of demand are the communities' own at each half-life, and then everyone's at each.
    """
    scenario = snapshot.scenario
    counts = history.counts
    if scenario.reveal_popularity and not scenario.has_user_laws:
        counts = np.broadcast_to(snapshot.observation["popularity"][:, None], counts.shape)
    by_community = normalized(counts)
    pooled = np.broadcast_to(normalized(counts.sum(axis=2, keepdims=True)), counts.shape)
    return np.maximum(copy_values(snapshot, np.concatenate([by_community, pooled], axis=1)), 0)
