"""Hamidouche, Saad and Debbah (2014), "Many-to-Many Matching Games for Proactive Social-Caching in
Wireless Small Cell Networks".

Departures: I_social and I_interests are shares of the user's own history, where the paper's indices are
mistyped; videos that eq. 1 leaves at 0 are ranked by local demand; and without social signals, or with true
popularity, local demand stands in for eq. 1.
"""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from edgecache_baselines.base import TINY, Planner, zeroed_unless
from edgecache_baselines.knobs import has_several_cells, knob
from edgecache_baselines.planners.matching import match
from edgecache_env import Scenario, Snapshot
from edgecache_env.planning.estimate import RequestLaw
from edgecache_env.scenario.settings import Count, Share
from edgecache_env.support.arrays import Array, BoolArray, FloatArray

_DEMAND_WEIGHT = 1e-9  # so small that local demand only ranks the videos that eq. 1 leaves level

# What a held file's preference gains, so that it wins a tie: an amount, and with `keep_ties` a share of itself too.
_TIE_MARGIN = 1e-15
_RELATIVE_TIE_MARGIN = 1e-12


def social_matching(
    file_preference: ArrayLike,
    cell_preference: ArrayLike,
    capacity: ArrayLike,
    quota: ArrayLike,
    sizes: ArrayLike | None = None,
) -> BoolArray:
    """Hamidouche et al.'s matching (Table I): files propose to cells, and each may end in several.

    The matching is pairwise stable at equal sizes.

    Args:
        file_preference: 1 ÷ T_D (eq. 2), [cells, files]; higher is preferred.
        cell_preference: P_v (eq. 1), [cells, files].
        capacity: q_s, one number or [cells], in the unit of `sizes`.
        quota: q_v, the most cells that a file may be in; one number or [files].
        sizes: [files]; all 1 if not given.

    Returns:
        The placement, [cells, files].
    """
    return match(file_preference, cell_preference, capacity, quota, sizes)


def social_popularity(snapshot: Snapshot, gamma: float, count_viewer: bool = False) -> FloatArray:
    """The popularity that each video is expected to reach in each cell through sharing, [cells, files].

    This is eq. 1, Σ I_sharing·(γ·I_social + (1 − γ)·I_interests). The sum runs over each recent share of the video,
    weighted by its freshness, and over the sharer's friends l at the cell.

    - I_social is the part of the shared videos that l watched which came from this sharer.
    - I_interests is the part of l's past views that were in the video's category.
    - I_sharing is F_l^m, the number of l's friends at the same cell, times the part of l's shares in that category.

    `count_viewer` adds 1 to F_l^m, without which a user alone at a cell counts for nothing.
    """
    scenario = snapshot.scenario
    observation = snapshot.observation
    home = snapshot.fastest_cell
    category = snapshot.numbers("file_category", scenario.categories)  # [files]
    friends = snapshot.numbers("friends", scenario.users)  # [users, most friends], padded with −1
    is_friend = friends >= 0
    shared_by_friend = observation["recent_shares"][friends]  # [users, most friends, files]

    # The three factors are [users, files]. Each `einsum` is a weighted sum over a user's friends.
    social = np.einsum("uk,ukf->uf", observation["friend_views"].astype(float), shared_by_friend)
    shares_received = np.einsum("uk,ukf->uf", is_friend.astype(float), shared_by_friend)
    interests = observation["category_views"][:, category] * shares_received
    friends_at_home = (is_friend & (home[friends] == home[:, None])).sum(axis=1)
    if count_viewer:
        friends_at_home += 1
    sharing = friends_at_home[:, None] * observation["category_shares"][:, category]

    by_cell = np.zeros((scenario.cells + 1, scenario.files))  # An extra row takes the users out of reach, of home −1.
    np.add.at(by_cell, home, sharing * (gamma * social + (1 - gamma) * interests))
    return by_cell[: scenario.cells]


def download_rate(snapshot: Snapshot, law: RequestLaw, demand: FloatArray) -> FloatArray:
    """How fast each video would reach its users through each cell, in bit/s, [cells, files].

    This is 1 ÷ T_D (eq. 2): the slower of the server's backhaul and the expected requesters' mean radio rate.
    `demand` is the expected requests from the users in each cell's reach, [cells, files].
    """
    backhaul_rate = snapshot.backhaul_rate.T[:, snapshot.server]
    mean_radio_rate = law.weighted(snapshot.link_rate) / np.maximum(demand, TINY)
    return np.asarray(np.minimum(backhaul_rate, mean_radio_rate))


def _uses_eq_1(scenario: Scenario) -> bool:
    return scenario.is_social and not scenario.reveal_popularity


@dataclass
class SocialMatching(Planner):
    """Servers propose each video to several cells, which keep the locally most popular (Hamidouche et al.).

    Args:
        quota: the most cells that a video may be in; None for no limit.
        gamma, count_viewer: as for `social_popularity`.
    """

    _: KW_ONLY
    quota: Count | None = knob(None, [1, 2, 3, 4, 6, 12, 24, 50, 100, None], has_several_cells)
    gamma: Share = knob(0.5, [0.0, 0.25, 0.5, 0.75, 0.9, 1.0], _uses_eq_1)
    count_viewer: bool = knob(False, [False, True], _uses_eq_1)

    def solve(self, snapshot: Snapshot, law: RequestLaw) -> Array:
        demand = law.weighted(snapshot.link_rate > 0)
        cell_preference = self._cell_preference(snapshot, demand)
        return social_matching(
            file_preference=self.file_preference(snapshot, law, demand),
            cell_preference=cell_preference,
            capacity=snapshot.capacity_bytes,
            quota=self.quota or self.scenario.cells,
            sizes=snapshot.size_bytes,
        )

    def _cell_preference(self, snapshot: Snapshot, demand: FloatArray) -> FloatArray:
        """How much each cell likes each video, [cells, files]. Ties go to the file held, as in the environment."""
        preference = demand
        if _uses_eq_1(self.scenario):
            preference = social_popularity(snapshot, self.gamma, self.count_viewer) + _DEMAND_WEIGHT * demand
        margin = _TIE_MARGIN + _RELATIVE_TIE_MARGIN * preference if self.keep_ties else _TIE_MARGIN
        return np.asarray(preference + zeroed_unless(snapshot.wanted, margin))

    def file_preference(self, snapshot: Snapshot, law: RequestLaw, demand: FloatArray) -> FloatArray:
        """How much each video likes each cell. It counts only where the quota binds."""
        return download_rate(snapshot, law, demand)
