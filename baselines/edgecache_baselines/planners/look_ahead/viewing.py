"""Predicts what users will ask for in the next slots.

With sessions, a viewer who has watched one part of a title either *goes on* to the next part, or *picks* a title
afresh and starts at its first part.
"""

from typing import NamedTuple

import numpy as np

from edgecache_env import Scenario, Snapshot
from edgecache_env.planning import RequestLaw
from edgecache_env.support.arrays import BoolArray, FloatArray, IntArray
from edgecache_env.support.compiled import inner_kernel, kernel
from edgecache_env.world.sampling import normalized

_PRIOR_CHOICES = 30.0  # The chance of going on over all titles counts for this many choices, beside a title's own.
_PRIOR_PICKS = 0.5  # added to each title's count of picks


class RequestModel(NamedTuple):
    """A model of each user's next requests: go on to the next part with some chance, and otherwise pick afresh.

    Attributes:
        last: the file that each user last asked for, [users]; −1 where that says nothing of the next request.
        successor: the part that follows each file, or −1, [files].
        go_on: the chance that a viewer of each file goes on to its successor, [files].
        laws: the chance that a request is for each file, [1 + slots, rows, files]. `laws[0]` holds in the long run.
            `laws[1]` holds for a fresh pick, and `laws[1 + n]` for the n-th request after a fresh pick.
        row: the row of `laws` that each user follows, [users].
        activity: each user's expected requests in a slot, [users].
    """

    last: IntArray
    successor: IntArray
    go_on: FloatArray
    laws: FloatArray
    row: IntArray
    activity: FloatArray

    @classmethod
    def without_sessions(cls, law: RequestLaw) -> "RequestModel":
        """The model in which every request follows `law`, whatever came before. It has only the long-run law."""
        files = law.popularity.shape[1]
        return cls(
            last=np.full(len(law.row), -1),
            successor=np.full(files, -1),
            go_on=np.zeros(files),
            laws=np.ascontiguousarray(law.popularity[None], np.float32),
            row=law.row,
            activity=law.activity,
        )


class SessionEstimator:
    """Estimates `RequestModel` where demand comes in sessions, or reads them where the scenario reveals them.

    It counts how often each community picks each title, and how often each title's viewers go on.

    Args:
        half_life: the slots after which a pick counts half.
        pooling: the weight, 0 to 1, of the communities' mean picks beside a community's own.
    """

    def __init__(self, scenario: Scenario, half_life: float, pooling: float) -> None:
        self._scenario = scenario
        self._decay = 0.5 ** (1 / half_life)
        self._pooling = pooling
        self._last_file = np.full(scenario.users, -1)
        self._went_on = np.zeros(scenario.title_count)
        self._could_go_on = np.zeros(scenario.title_count)
        self._picks = np.zeros((scenario.community_count, scenario.title_count))
        self._requests_by_user = np.zeros(scenario.users)
        self._slots_seen = -1  # An episode's first observation shows no slot's requests.

    def update(self, snapshot: Snapshot) -> None:
        """Count the last slot's requests. Call it with every observation of an episode."""
        requests = snapshot.requests
        self._slots_seen += 1
        self._picks *= self._decay
        self._requests_by_user += np.bincount(requests.user, minlength=self._scenario.users)
        _count_choices(
            request_user=requests.user,
            request_files=requests.files,
            successor=snapshot.successor,
            title=snapshot.title,
            community=snapshot.community,
            last_file=self._last_file,
            went_on=self._went_on,
            could_go_on=self._could_go_on,
            picks=self._picks,
        )

    def tastes(self, snapshot: Snapshot, slots_ahead: int) -> RequestModel:
        """The model for the coming slot and `slots_ahead` more. Its rows are the communities."""
        scenario = self._scenario
        observation = snapshot.observation
        if scenario.reveal_popularity:
            go_on = observation["go_on_odds"].astype(float)
            activity = scenario.max_requests * observation["user_activity"].astype(float)
            is_member = snapshot.community == np.arange(scenario.community_count)[:, None]
            picks = np.einsum("gu,uf->gf", is_member, observation["popularity"], dtype=float)
        else:
            go_on = self._estimated_go_on(snapshot)
            activity = self._estimated_activity()
            picks = self._estimated_picks(snapshot)
        successor = snapshot.successor
        pick_law = normalized(np.where(_is_first_part(successor), picks, 0.0))
        laws = _laws(pick_law, successor, go_on, slots_ahead + 1)
        return RequestModel(self._last_file, successor, go_on, laws, row=snapshot.community, activity=activity)

    def _estimated_go_on(self, snapshot: Snapshot) -> FloatArray:
        """The chance of going on from each file, [files]: its title's, drawn toward that of all titles."""
        overall = (self._went_on.sum() + 1) / (self._could_go_on.sum() + 2)  # Laplace's rule of succession
        by_title = (self._went_on + _PRIOR_CHOICES * overall) / (self._could_go_on + _PRIOR_CHOICES)
        return np.where(snapshot.successor >= 0, by_title[snapshot.title], 0.0)

    def _estimated_picks(self, snapshot: Snapshot) -> FloatArray:
        """How often each file's title is picked, [communities, files]."""
        pooled = (1 - self._pooling) * self._picks + self._pooling * self._picks.mean(axis=0)
        return np.asarray((pooled + _PRIOR_PICKS)[:, snapshot.title])

    def _estimated_activity(self) -> FloatArray:
        """Each user's mean requests in a slot so far; before any slot, an equal share of the most there can be."""
        if self._slots_seen == 0:
            return np.full(self._scenario.users, self._scenario.max_requests / self._scenario.users)
        return self._requests_by_user / max(self._slots_seen, 1)


@kernel
def _is_first_part(successor: IntArray) -> BoolArray:
    """Whether each file follows no other, [files]."""
    is_first = np.ones(len(successor), np.bool_)
    for following in successor:
        if following >= 0:
            is_first[following] = False
    return is_first


@kernel
def _count_choices(
    request_user: IntArray,
    request_files: IntArray,
    successor: IntArray,
    title: IntArray,
    community: IntArray,
    last_file: IntArray,
    went_on: FloatArray,
    could_go_on: FloatArray,
    picks: FloatArray,
) -> None:
    """Count each request as going on or as a fresh pick. The last four arguments are updated in place."""
    for request, user in enumerate(request_user):
        previous = last_file[user]
        file = _earliest_part(request_files[request], successor)
        had_next_part = previous >= 0 and successor[previous] >= 0
        if had_next_part:
            could_go_on[title[previous]] += 1
        if had_next_part and successor[previous] == file:
            went_on[title[previous]] += 1
        else:
            picks[community[user], title[file]] += 1
        last_file[user] = file


@inner_kernel
def _earliest_part(files: IntArray, successor: IntArray) -> int:
    """The part that a viewer is due: the earliest of the consecutive parts that a flexible request names."""
    earliest = files[0]
    for _ in range(len(files)):  # The parts come in any order, so a pass may get only one part further back.
        for file in files:
            if successor[file] == earliest:
                earliest = file
    return int(earliest)


@kernel
def _laws(pick_law: FloatArray, successor: IntArray, go_on: FloatArray, slots: int) -> FloatArray:
    """`RequestModel.laws`, from the chance that a fresh pick is for each file, [rows, files]."""
    rows, files = pick_law.shape
    laws = np.zeros((1 + slots, rows, files), np.float32)
    for row in range(rows):
        _long_run_law(pick_law[row], successor, go_on, out=laws[0, row])
        for file in range(files):
            laws[1, row, file] = pick_law[row, file]
        for index in range(1, slots):
            _next_law(laws[index, row], pick_law[row], successor, go_on, out=laws[index + 1, row])
    return laws


@inner_kernel
def _long_run_law(pick_law: FloatArray, successor: IntArray, go_on: FloatArray, out: FloatArray) -> None:
    """Fill the zeros of `out` with each file's share of all views, [files].

    A part is viewed as often as its title is picked, times the chance of going on from every part before it.
    """
    all_views = 0.0
    for first_part in range(len(pick_law)):
        file = first_part
        views = pick_law[first_part]
        while views != 0 and file >= 0:
            out[file] = views
            all_views += views
            views *= go_on[file]
            file = successor[file]
    if all_views != 0:
        for file in range(len(out)):
            out[file] /= all_views


@inner_kernel
def _next_law(law: FloatArray, pick_law: FloatArray, successor: IntArray, go_on: FloatArray, out: FloatArray) -> None:
    """Fill the zeros of `out` with the law of a viewer's next request, given the `law` of this one; each [files]."""
    picks_afresh = 0.0  # the chance of that
    for file in range(len(law)):
        picks_afresh += law[file] * (1 - go_on[file])
        if successor[file] >= 0:
            out[successor[file]] = law[file] * go_on[file]
    for file in range(len(law)):
        out[file] += picks_afresh * pick_law[file]
