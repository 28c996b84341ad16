"""The request law as a policy knows it: revealed, or estimated from the requests seen."""

from typing import NamedTuple, Protocol

import numpy as np

from edgecache_env.errors import EdgeCacheError
from edgecache_env.planning.snapshot import Snapshot
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import Array, FloatArray, IntArray
from edgecache_env.support.compiled import kernel

_OUTSIDE = -1  # a request's number for a file outside the catalog, and so the extra last column of the counts


class RequestLaw(NamedTuple):
    """The requests to expect in a slot: user u makes `activity[u]` of them, and picks files by `popularity[row[u]]`.

    Attributes:
        popularity: the chance that a request is for each file, [rows, files]. Users with the same tastes share a row.
        row: the row that each user follows, [users].
        activity: each user's expected requests in a slot, [users].
    """

    popularity: FloatArray
    row: IntArray
    activity: FloatArray

    def checked(self, users: int, files: int | None = None) -> "RequestLaw":
        """The same law as the arrays that kernels take. They check nothing themselves, so a bad one is refused here."""
        popularity = np.ascontiguousarray(self.popularity, float)
        activity = np.ascontiguousarray(self.activity, float)
        row = np.ascontiguousarray(self.row)
        fits_files = popularity.ndim == 2 and (files is None or popularity.shape[1] == files)
        fits_users = row.shape == (users,) and activity.shape == (users,)
        if not (fits_files and fits_users):
            raise EdgeCacheError(
                f"A RequestLaw needs popularity [rows, {files or 'files'}], row [{users}] and activity [{users}], "
                f"not {popularity.shape}, {row.shape} and {activity.shape}."
            )
        if row.dtype.kind not in "iu" or not _is_sound(popularity, row, activity):
            raise EdgeCacheError(
                "A RequestLaw needs finite popularity and activity of 0 or more, and each user's row of popularity."
            )
        return RequestLaw(popularity, row, activity)

    def weighted(self, weights: Array) -> FloatArray:
        """Expected requests for each file, summed over users with `weights` [users, n]. Returns [n, files]."""
        law = self.checked(users=len(weights))
        return _weighted(law.popularity, law.row, law.activity, np.ascontiguousarray(weights, float))

    def overall(self) -> FloatArray:
        """Expected requests for each file, [files]."""
        return self.weighted(np.ones((len(self.row), 1))).ravel()


@kernel
def _is_sound(popularity: FloatArray, row: IntArray, activity: FloatArray) -> bool:
    """Whether every user's row exists, and every number is finite and not negative."""
    sound = True  # There is no early return, so that the loops can use vector instructions.
    for user in range(len(row)):
        sound &= bool(0 <= row[user] < len(popularity) and 0 <= activity[user] < np.inf)
    for chance in popularity.ravel():
        sound &= bool((chance >= 0) & (chance < np.inf))
    return sound


@kernel
def _weighted(popularity: FloatArray, user_row: IntArray, activity: FloatArray, weights: FloatArray) -> FloatArray:
    """`RequestLaw.weighted`: sums the users of each row, and then spreads each row's sum over the files.

    These are two matrix products, written out because most weights are 0, and because BLAS would sum differently from
    one CPU to the next.
    """
    rows, files = popularity.shape
    columns = weights.shape[1]
    by_row = np.zeros((rows, columns))
    out = np.zeros((columns, files))
    for user in range(len(user_row)):
        for column in range(columns):
            by_row[user_row[user], column] += activity[user] * weights[user, column]
    for column in range(columns):
        for row in range(rows):
            weight = by_row[row, column]
            if weight != 0:
                for file in range(files):
                    out[column, file] += weight * popularity[row, file]
    return out


def revealed_law(snapshot: Snapshot) -> RequestLaw:
    """The true law of the coming slot, in a scenario with `reveal_popularity`."""
    scenario = snapshot.scenario
    observation = snapshot.observation
    row = np.arange(scenario.users) if scenario.has_user_laws else snapshot.community
    activity = scenario.max_requests * observation["user_activity"].astype(float)
    return RequestLaw(observation["popularity"].astype(float), row, activity)


class Predictor(Protocol):
    """What a planner asks of its estimate of demand."""

    @property
    def informed(self) -> bool:
        """Whether there is anything to go by yet. Until then the planner changes nothing."""

    def update(self, snapshot: Snapshot) -> None:
        """Called with every observation of an episode, in order."""

    def law(self, snapshot: Snapshot) -> RequestLaw:
        """The requests to plan for. Called after `update`, in the slots in which the planner solves."""


class DemandEstimator:
    """A `Predictor` that counts requests, and forgets old ones little by little.

    It counts each community's requests for each file, and each user's requests in all. Where the scenario reveals the
    true law, it gives that instead.

    Args:
        half_life: the slots after which a request counts half.
        pooling: the weight, 0 to 1, of everyone's mean counts beside a community's or user's own.
    """

    def __init__(self, scenario: Scenario, half_life: float, pooling: float) -> None:
        self._scenario = scenario
        self._decay = 0.5 ** (1 / half_life)
        self._pooling = pooling
        self._counts = np.zeros((scenario.community_count, scenario.files + 1))
        self._by_user = np.zeros(scenario.users)
        self._slots = 0.0  # those counted, discounted like the counts
        self._started = False

    def update(self, snapshot: Snapshot) -> None:
        """Count the last slot's requests. Call it with every observation of an episode."""
        if self._scenario.reveal_popularity or not self._started:
            self._started = True  # An episode's first observation shows no slot's requests.
            return
        requests = snapshot.requests
        self._counts *= self._decay
        new_files = snapshot.new_files
        if len(new_files):  # The files that had these numbers have left the catalog.
            self._counts[:, _OUTSIDE] += self._counts[:, new_files].sum(axis=1)
            self._counts[:, new_files] = 0
        np.add.at(self._counts, (snapshot.community[requests.user, None], requests.files), 1.0)
        self._by_user = self._decay * self._by_user + np.bincount(requests.user, minlength=len(self._by_user))
        self._slots = self._decay * self._slots + 1

    @property
    def informed(self) -> bool:
        """Whether there is anything to go by yet."""
        return self._scenario.reveal_popularity or bool(self._by_user.any())

    def law(self, snapshot: Snapshot) -> RequestLaw:
        """The law of the coming slot. A row's popularity sums to less than 1 if requests go outside the catalog."""
        if self._scenario.reveal_popularity:
            return revealed_law(snapshot)
        counts = self._pooled(self._counts)
        popularity = counts[:, : self._scenario.files] / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
        activity = self._pooled(self._by_user) / max(self._slots, 1)
        return RequestLaw(popularity, snapshot.community, activity)

    def _pooled(self, counts: FloatArray) -> FloatArray:
        """Each community's or user's counts, mixed with the mean of all."""
        return np.asarray((1 - self._pooling) * counts + self._pooling * counts.mean(axis=0))
