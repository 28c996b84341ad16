"""The appraiser: a network that says by what factor the planner has misjudged a copy's value.

The planner's value times that factor estimates what holding the copy will earn in a slot, over the next few slots.
`replay` trains it.
"""

import numpy as np
from torch import nn

from edgecache_agents.generalist.candidates import Candidates
from edgecache_agents.generalist.demand import HALF_LIVES, MixedDemand
from edgecache_agents.generalist.scaling import TINY, normalized_difference
from edgecache_agents.inputs import InputGroup, NamedInputs
from edgecache_agents.networks import perceptron
from edgecache_env import Snapshot
from edgecache_env.support.arrays import Array, FloatArray, IntArray
from edgecache_env.support.compiled import kernel

# A cell's *audience* is its mix of communities, each by how much the cell can save its users.
APPRAISER_INPUTS = NamedInputs(
    # The file's past, at each half-life:
    InputGroup(
        "audience_share", len(HALF_LIVES)
    ),  # its share of the audience's requests, against the planner's estimate
    InputGroup("pooled_share", len(HALF_LIVES)),  # its share of everyone's, against the same
    InputGroup("audience_count", len(HALF_LIVES)),  # the audience's requests for it, which say how sure that share is
    InputGroup("audience_against_top", len(HALF_LIVES)),  # those, against the community's that asked for it most
    # The copy and its cell:
    "value",  # by the planner
    "value_change",  # the value a slot later, when users have moved, against the value now
    "audience_concentration",  # 1 if the audience is one community, and less the more mixed it is
    # The episode:
    "short_memory_weight",  # how fast demand changes
    "pooled_weight",  # how alike the communities are
    "requests_per_community",  # how much there is to go by
    "earliness",  # 1 in the first slot, and falling toward 0
    "popularity_is_revealed",
    "catalog_is_rolling",
)
_HIDDEN_UNITS = 48

# The amounts at which an input is in the middle of its range.
_TYPICAL_COUNT = 1.5
_TYPICAL_VALUE = 0.5
_TYPICAL_REQUESTS = 50.0  # of a community, discounted at `_REQUESTS_HALF_LIFE`
_EARLY_SLOTS = 10

_REQUESTS_HALF_LIFE = 4.0
_COUNT_PRIOR = 0.5  # added to two counts before they are compared
_VALUE_CHANGE_GAIN = 3  # A value changes little in one slot.


def make_appraiser() -> nn.Sequential:
    """An untrained appraiser. Its output starts at 0, which is a factor of 1."""
    layers = perceptron(APPRAISER_INPUTS.count, _HIDDEN_UNITS, _HIDDEN_UNITS, 1)
    output_layer = layers[-1]
    for parameter in output_layer.parameters():
        nn.init.zeros_(parameter)
    return layers


def appraiser_inputs(
    snapshot: Snapshot,
    demand: MixedDemand,
    candidates: Candidates,
    *,
    potential_saving: FloatArray,
    value: FloatArray,
    next_value: FloatArray,
) -> FloatArray:
    """The `APPRAISER_INPUTS` of each candidate, [candidates, inputs].

    Args:
        potential_saving: what each cell would save each user in a slot if it held all they ask for, [users, cells].
        value: each candidate's by the planner, with the users where they are.
        next_value: the same, with the users where they may be a slot later.
    """
    scenario = snapshot.scenario
    saving_by_community = np.zeros((scenario.community_count, scenario.cells))
    np.add.at(saving_by_community, snapshot.community, potential_saving)
    saving_by_cell = saving_by_community.sum(axis=0) + TINY
    audience = np.ascontiguousarray((saving_by_community / saving_by_cell).T)  # [cells, communities]

    audience_share, pooled_share, audience_count, top_count = _past_requests(
        demand.counts, demand.shares, audience, candidates.cell, candidates.file
    )
    estimated_share = value / saving_by_cell[candidates.cell]
    requests_per_community = demand.pooled_counts(_REQUESTS_HALF_LIFE).sum() / scenario.community_count

    inputs: dict[str, Array | float] = {
        "audience_share": normalized_difference(audience_share, estimated_share),
        "pooled_share": normalized_difference(pooled_share, estimated_share),
        "audience_count": normalized_difference(audience_count, _TYPICAL_COUNT),
        "audience_against_top": normalized_difference(audience_count + _COUNT_PRIOR, top_count + _COUNT_PRIOR),
        "value": normalized_difference(value, _TYPICAL_VALUE),
        "value_change": _VALUE_CHANGE_GAIN * normalized_difference(next_value, value),
        "audience_concentration": (audience**2).sum(axis=1)[candidates.cell],
        "short_memory_weight": 2 * demand.short_memory_weight() - 1,
        "pooled_weight": 2 * demand.pooled_weight() - 1,
        "requests_per_community": normalized_difference(requests_per_community, _TYPICAL_REQUESTS),
        "earliness": _EARLY_SLOTS / (_EARLY_SLOTS + demand.slots_seen),
        "popularity_is_revealed": scenario.reveal_popularity,
        "catalog_is_rolling": scenario.is_rolling,
    }
    return APPRAISER_INPUTS.stack(inputs, shape=value.shape).T


@kernel
def _past_requests(
    counts: FloatArray, shares: FloatArray, audience: FloatArray, cell: IntArray, file: IntArray
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """What was asked of each candidate's file, from the `counts` and `shares` of a `MixedDemand`.

    Returns four arrays [half-lives, candidates]: the file's share in the cell's audience, its share among everyone, its
    count in the audience, and its largest count in any community.
    """
    scales, _, files = counts.shape
    communities = audience.shape[1]
    everyone = communities  # the row after the communities' own
    candidates = len(cell)
    audience_share = np.zeros((scales, candidates))
    pooled_share = np.zeros((scales, candidates))
    audience_count = np.zeros((scales, candidates))
    top_count = np.zeros((scales, candidates))
    for scale in range(scales):
        top_by_file = np.zeros(files, np.float32)
        for community in range(communities):
            for any_file in range(files):
                top_by_file[any_file] = max(top_by_file[any_file], counts[scale, community, any_file])
        for candidate in range(candidates):
            its_file = file[candidate]
            pooled_share[scale, candidate] = shares[scale, everyone, its_file]
            top_count[scale, candidate] = top_by_file[its_file]
            for community in range(communities):
                part = audience[cell[candidate], community]
                if part:
                    audience_share[scale, candidate] += part * shares[scale, community, its_file]
                    audience_count[scale, candidate] += part * counts[scale, community, its_file]
    return audience_share, pooled_share, audience_count, top_count
