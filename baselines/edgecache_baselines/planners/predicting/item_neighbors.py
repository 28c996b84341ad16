"""Predicts each user's next file from which files follow which among the training people.

The *lift* of file b after file a is how many times likelier b is soon after a than at any time. A user's law is the
popularity, times a power of the mean lift after the files that the user has asked for.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import ClassVar

import numpy as np

from edgecache_baselines.knobs import Limit, knob
from edgecache_baselines.planners.fetch_aware import FetchAwareGreedy
from edgecache_env import EdgeCacheError, Scenario, Snapshot
from edgecache_env.planning import RequestLaw
from edgecache_env.scenario.settings import BYTES_PER_MB, NonNegative, Positive, Share
from edgecache_env.support.arrays import FloatArray, IntArray
from edgecache_env.world.sampling import normalized

_HALF_LIVES_COUNTED = 5  # Requests that lie further apart than this count for nothing.
_BYTES_PER_PAIR = 24  # while the table of lifts is made


def root_lifts(
    histories: Sequence[IntArray], files: int, gap_half_life: float, backward: float, prior: float
) -> FloatArray:
    """The square root of each file's lift after each file, [files + 1, files]. The last row is for a person's start.

    The root keeps one rare pair from outweighing all of a user's other files. `ItemNeighbors` explains the arguments.
    """
    # Here the number `files` is a person's start, and one more is any file outside the catalog.
    start = files
    outside = files + 1
    with_starts = [np.append(start, np.where(history < 0, outside, history)) for history in histories]
    requests = np.concatenate(with_starts)
    person = np.cumsum(requests == start)

    decay = 0.5 ** (1 / gap_half_life)
    follows = np.zeros((files + 2, files + 2))
    for gap in range(1, int(_HALF_LIVES_COUNTED * gap_half_life) + 2):
        same_person = person[:-gap] == person[gap:]
        earlier = requests[:-gap][same_person]
        later = requests[gap:][same_person]
        np.add.at(follows, (earlier, later), (1 - decay) * decay ** (gap - 1))
    follows[:files, :files] += backward * follows[:files, :files].T

    after = follows[: files + 1, :files]
    popularity = normalized(request_counts(histories, files))
    chance = (after + prior * popularity) / (after.sum(axis=1, keepdims=True) + prior)
    return np.asarray(np.sqrt(chance / popularity))


def request_counts(histories: Sequence[IntArray], files: int) -> FloatArray:
    """How often these people asked for each file of the catalog, [files]."""
    requests = np.concatenate(histories)
    return np.bincount(requests[requests >= 0], minlength=files).astype(float)


def repeat_share(histories: Sequence[IntArray]) -> float:
    """The share of these people's requests in the catalog that are for a file which they have asked for before."""
    in_catalog = [history[history >= 0] for history in histories]
    distinct = sum(len(np.unique(history)) for history in in_catalog)
    return 1 - distinct / sum(len(history) for history in in_catalog)


class TrainingPopularity:
    """A predictor that expects every user to ask as the training people did on the whole."""

    informed = True

    def __init__(self, histories: Sequence[IntArray], files: int) -> None:
        requests = sum(len(history) for history in histories)
        self._popularity = request_counts(histories, files) / requests

    def update(self, snapshot: Snapshot) -> None:
        pass

    def law(self, snapshot: Snapshot) -> RequestLaw:
        users = snapshot.scenario.users
        return RequestLaw(self._popularity[None], row=np.zeros(users, np.int64), activity=np.ones(users))


class NeighborPredictor:
    """A predictor with a law for each user, from the files that the user's present person has asked for.

    Args:
        lifts: from `root_lifts`.
    """

    informed = True

    def __init__(self, policy: "ItemNeighbors", lifts: FloatArray) -> None:
        scenario = policy.scenario
        self._policy = policy
        self._lifts = lifts
        self._decay = 0.5 ** (1 / policy.half_life)
        counts = request_counts(policy.histories, scenario.files)
        self._popularity = normalized(counts)
        self._catalog_share = counts.sum() / sum(len(history) for history in policy.histories)
        self._repeat_share = repeat_share(policy.histories)

        # Means of `lifts` over each user's files: one with a short memory, and one of them all.
        shape = (scenario.users, scenario.files)
        self._recent = np.zeros(shape)
        self._recent_weight = np.zeros(scenario.users)
        self._lasting = np.zeros(shape)
        self._lasting_weight = np.zeros(scenario.users)
        self._asked = np.zeros(shape)  # discounted counts of the user's own requests
        self._has_seen = np.zeros(shape, np.bool_)
        self._begin(np.arange(scenario.users))

    def update(self, snapshot: Snapshot) -> None:
        requests = snapshot.requests
        in_catalog = requests.files[:, 0] >= 0
        users = requests.user[in_catalog]  # Each has asked once at most.
        files = requests.files[in_catalog, 0]
        self._recent[users] = self._decay * self._recent[users] + self._lifts[files]
        self._recent_weight[users] = self._decay * self._recent_weight[users] + 1
        self._lasting[users] += self._lifts[files]
        self._lasting_weight[users] += 1
        self._asked[users] *= self._decay
        self._asked[users, files] += 1
        self._has_seen[users, files] = True
        self._begin(snapshot.new_users)

    def _begin(self, users: IntArray) -> None:
        """Forget what these users have asked for: they are other people now."""
        self._recent[users] = self._lifts[-1]
        self._recent_weight[users] = 1
        self._lasting[users] = self._lifts[-1]
        self._lasting_weight[users] = 1
        self._asked[users] = 0
        self._has_seen[users] = False

    def law(self, snapshot: Snapshot) -> RequestLaw:
        policy = self._policy
        recent = self._recent / self._recent_weight[:, None]
        lasting = self._lasting / self._lasting_weight[:, None]
        lift = (1 - policy.lasting_share) * recent + policy.lasting_share * lasting
        unseen = normalized(self._popularity * lift**policy.sharpness * ~self._has_seen)
        # Where people never ask twice, as with ratings, this is `unseen` alone.
        law = (1 - self._repeat_share) * unseen + self._repeat_share * normalized(self._asked)
        users = snapshot.scenario.users
        return RequestLaw(self._catalog_share * law, row=np.arange(users), activity=np.ones(users))


@dataclass
class ItemNeighbors(FetchAwareGreedy):
    """Fetch-aware greedy on which files follow which among the training people, less what each user has seen.

    Attributes:
        personal: without it, every user is expected to ask by the training people's popularity.
        gap_half_life: the requests between two files at which the pair counts half.
        backward: what a pair counts in the opposite order.
        prior: the pairs after each file that are taken to follow the popularity, which steadies a rare file's lifts.
        half_life: the user's own requests after which one counts half in the recent mean.
        lasting_share: the weight of the mean over all the user's files, beside the recent one.
        sharpness: the power to which that mix is raised. At 2 it would undo the root.
    """

    uses_popularity: ClassVar[bool] = False

    histories: Sequence[IntArray] = field(repr=False)

    _: KW_ONLY
    personal: bool = True
    gap_half_life: Positive = knob(3.0, [0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 9.0, 14.0, 20.0, 40.0])
    backward: NonNegative = knob(0.5, [0.0, 0.15, 0.3, 0.5, 0.75, 1.0, 1.5])
    prior: Positive = knob(5.0, [Limit(0.01), 0.3, 1.0, 2.0, 3.0, 5.0, 8.0, 14.0, 25.0, 50.0, 200.0])
    half_life: Positive = knob(2.0, [0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 10.0, 20.0, 50.0])
    lasting_share: Share = knob(0.3, [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1.0])
    sharpness: NonNegative = knob(4.0, [0.0, 1.0, 2.0, 2.5, 3.0, 3.5, 4.0, 4.5, 5.0, 6.0, 8.0, 12.0])
    pooling: Share = field(default=0.0, init=False)  # It counts no community's requests.

    @staticmethod
    def refusal(scenario: Scenario) -> str | None:
        if scenario.has_histories:
            return None
        return "item-neighbors learns from people's histories, so it needs demand='histories', as Viewers has."

    @classmethod
    def is_tuned_on(cls, scenario: Scenario) -> bool:
        return scenario.has_histories

    def __post_init__(self) -> None:
        self._lifts = self._fit() if self.personal else None
        super().__post_init__()

    def _fit(self) -> FloatArray:
        files = self.scenario.files
        needed_mb = _BYTES_PER_PAIR * files**2 / BYTES_PER_MB
        if needed_mb > self.scenario.memory_limit_mb:
            raise EdgeCacheError(
                f"item-neighbors needs about {needed_mb:,.0f} MB for all pairs of {files:,} files. "
                "Set fewer files, or raise memory_limit_mb."
            )
        return root_lifts(self.histories, files, self.gap_half_life, backward=self.backward, prior=self.prior)

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        if self._lifts is None:
            self.estimator = TrainingPopularity(self.histories, self.scenario.files)
        else:
            self.estimator = NeighborPredictor(self, self._lifts)
