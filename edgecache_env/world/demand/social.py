"""The social model of Hamidouche, Saad and Debbah: friends, video categories, views and shares."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from edgecache_env.loading.setup import Setup
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import FloatArray, IntArray
from edgecache_env.support.compiled import lean_kernel
from edgecache_env.world.demand.activity import Activity
from edgecache_env.world.demand.flexible import draw_sets
from edgecache_env.world.demand.popularity import Popularity
from edgecache_env.world.parts import Demand, Requests, Site
from edgecache_env.world.sampling import normal, normalized
from edgecache_env.world.topology import distances

_PAST_EVENTS = 20.0  # the weight of the history that users bring into an episode
_STALE = 0.05  # a share leaves the feed when its freshness falls below this


class SocialDemand:
    """Demand whose requests follow, and then extend, each user's history of views and shares.

    With probability `social_share` a user watches from the *feed*: what friends shared, weighted by
    freshness and by how often the user has watched that friend's shares. Otherwise the user follows the
    community's popularity, weighted by the user's past views of each category. A view is shared with a
    probability that grows with the user's past shares of its category.

    Args:
        friends: each user's friends, padded with −1, [users, friends]; or None to draw them.
        replay: a trace's demand. With one, the views are the trace's, and only the sharing is modeled.
    """

    def __init__(
        self, scenario: Scenario, site: Site, rng: Generator, friends: IntArray | None, replay: Demand | None
    ) -> None:
        self._scenario = scenario
        self._community = site.community
        self._replay = replay
        self.catalog = getattr(replay, "catalog", {})
        self.constants = getattr(replay, "constants", {})
        popularity_rng, self._rng = rng.spawn(2)
        self._popularity = Popularity(scenario, popularity_rng)
        self._activity = Activity(scenario, self._rng)
        self._friends = _draw_friends(site.user_positions, scenario.friends, rng) if friends is None else friends
        self._category = (rng.random(scenario.files) * scenario.categories).astype(np.int64)

        # How often each user has viewed, and has shared, a file of each category: [users, categories].
        interest = normalized(np.exp(normal(rng, scenario.users, scenario.categories)))
        self._category_views = _PAST_EVENTS * interest
        self._category_shares = _PAST_EVENTS * interest
        # How often each user has viewed what each friend shared: [users, friends].
        closeness = np.where(self._friends >= 0, rng.random(self._friends.shape), 0.0)
        self._friend_views = _PAST_EVENTS * normalized(closeness)
        # 1 when a user has just shared a file, and fading to 0: [users, files].
        self._freshness = np.zeros((scenario.users, scenario.files))

    def requests(self, slots: int) -> Requests:
        # Each slot's law depends on the slot before, so they are made one at a time.
        return _joined([self._next_slot() for _ in range(slots)])

    def _next_slot(self) -> Requests:
        """Make one slot's requests, and add them to the histories."""
        scenario = self._scenario
        histories = self._history_signals()
        # A request's uniforms are those for its files, one for sharing, and those for its user.
        share_column = scenario.flexibility + 1
        first_user_column = share_column + 1
        draws = self._rng.random((1, scenario.max_requests, first_user_column + self._activity.draws_per_request))
        if self._replay:
            requests = self._replay.requests(1)
        else:
            requests = self._draw(file_draws=draws[..., :share_column], user_draws=draws[..., first_user_column:])

        self._fade_shares(requests)
        users = requests.user[0].astype(np.int64)
        viewed = np.ascontiguousarray(requests.files[0, :, 0])  # A flexible user views the most popular file.
        share_draw = np.ascontiguousarray(draws[0, :, share_column])
        # Views come first, so that no one is credited for a share made in the same slot.
        _record_views(
            users, viewed, self._category, self._friends, self._freshness, self._category_views, self._friend_views
        )
        _record_shares(
            users,
            viewed,
            self._category,
            share_draw,
            scenario.share_probability,
            self._category_shares,
            self._freshness,
        )
        files = np.sort(requests.files, axis=2)  # The order of ranks would give popularity away.
        return replace(requests, files=files, signals={**histories, **requests.signals})

    def _fade_shares(self, requests: Requests) -> None:
        """Age all shares by a slot. A number that a rolling catalog has just given to a new file loses its shares."""
        self._freshness *= 0.5 ** (1 / self._scenario.feed_half_life_slots)
        self._freshness[self._freshness < _STALE] = 0
        if requests.is_new is not None:
            self._freshness[:, requests.files[requests.is_new]] = 0

    def _draw(self, file_draws: FloatArray, user_draws: FloatArray) -> Requests:
        """One slot's requests, from uniforms [1, max_requests, draws]. A request's most popular file comes first."""
        scenario = self._scenario
        law = self._user_laws()[None]
        user = self._activity.users(user_draws)
        if scenario.flexibility == 1:
            cdf = np.cumsum(law[0, user[0], :-1], axis=1)  # The last file takes all that is left.
            files = (cdf <= file_draws[0, :, :1]).sum(axis=1).reshape(1, -1, 1)
        else:
            files, law = draw_sets(scenario, law, row=user, draws=file_draws)
        signals = self._activity.reveal(law) if scenario.reveal_popularity else {}
        return Requests(user, files, signals)

    def _user_laws(self) -> FloatArray:
        """Move the trends on by a slot, and return each user's chance of asking for each file, [users, files]."""
        popularity = self._popularity.law(self._popularity.advance(1))[0]
        by_interest = normalized(popularity[self._community] * self._category_views[:, self._category])
        feed = np.zeros_like(by_interest)
        _fill_feeds(self._friends, self._friend_views, self._freshness, feed)
        has_feed = feed.any(axis=1, keepdims=True)
        feed_share = np.where(has_feed, self._scenario.social_share, 0.0)
        return np.asarray((1 - feed_share) * by_interest + feed_share * normalized(feed))

    def _history_signals(self) -> dict[str, FloatArray]:
        """The histories before the coming slot, as the observation shows them."""
        signals = {
            "friends": (self._friends + 1) / self._scenario.users,
            "friend_views": normalized(self._friend_views),
            "category_views": normalized(self._category_views),
            "category_shares": normalized(self._category_shares),
            "recent_shares": self._freshness,
            "file_category": (self._category + 1) / self._scenario.categories,
        }
        return {name: values[None].astype(np.float32) for name, values in signals.items()}


def build(setup: Setup, seed: int, site: Site, rng: Generator) -> SocialDemand:
    return SocialDemand(setup.scenario, site, rng, friends=setup.friends, replay=None)


def signal_shapes(scenario: Scenario) -> dict[str, tuple[int, ...]]:
    """The observation shows the friendships, the histories, and each file's category."""
    friend_columns = max(scenario.friends, 1)
    return {
        "friends": (scenario.users, friend_columns),
        "friend_views": (scenario.users, friend_columns),
        "category_views": (scenario.users, scenario.categories),
        "category_shares": (scenario.users, scenario.categories),
        "recent_shares": (scenario.users, scenario.files),
        "file_category": (scenario.files,),
    }


def _joined(runs: list[Requests]) -> Requests:
    """Consecutive runs of slots as one."""
    first = runs[0]
    signals = {name: np.concatenate([run.signals[name] for run in runs]) for name in first.signals}
    array_fields = [name for name, value in vars(first).items() if isinstance(value, np.ndarray)]
    arrays = {name: np.concatenate([getattr(run, name) for run in runs]) for name in array_fields}
    return Requests(signals=signals, **arrays)


def _draw_friends(positions: FloatArray, most: int, rng: Generator) -> IntArray:
    """Mutual friend lists [users, most], padded with −1. Near users are likelier friends, as 1/distance²."""
    users = len(positions)
    choice_count = min(most, users - 1)
    choices = []
    for user in range(users):
        # Sorting exponential waits of mean distance² draws the others, without replacement, by 1/distance².
        distance = distances(positions[user, None], positions)[0]
        waits = -np.log1p(-rng.random(users)) * distance**2
        waits[user] = np.inf
        choices.append(np.argsort(waits, kind="stable")[:choice_count].tolist())

    # Everyone's first choice is tried before anyone's second.
    friends: list[list[int]] = [[] for _ in range(users)]
    for turn in range(choice_count):
        for user in range(users):
            other = choices[user][turn]
            both_have_room = len(friends[user]) < most and len(friends[other]) < most
            if both_have_room and other not in friends[user]:
                friends[user].append(other)
                friends[other].append(user)
    columns = max(most, 1)
    return np.array([row + [-1] * (columns - len(row)) for row in friends], np.int64)


@lean_kernel
def _fill_feeds(friends: IntArray, friend_views: FloatArray, freshness: FloatArray, feed: FloatArray) -> None:
    """Add to `feed` [users, files] each friend's fresh shares, weighted by the user's past views of that friend's."""
    users, friend_columns = friends.shape
    for user in range(users):
        for column in range(friend_columns):
            friend = friends[user, column]
            weight = friend_views[user, column]
            if friend >= 0:
                for file in range(feed.shape[1]):
                    feed[user, file] += weight * freshness[friend, file]


@lean_kernel
def _record_views(
    users: IntArray,
    files: IntArray,
    category: IntArray,
    friends: IntArray,
    freshness: FloatArray,
    category_views: FloatArray,
    friend_views: FloatArray,
) -> None:
    """Count each request as a view of its file's category, and of every friend who lately shared the file."""
    for request in range(len(users)):
        user = users[request]
        file = files[request]
        if user < 0 or file < 0:
            continue
        category_views[user, category[file]] += 1
        for column in range(friends.shape[1]):
            friend = friends[user, column]
            if friend >= 0 and freshness[friend, file] > 0:
                friend_views[user, column] += 1


@lean_kernel
def _record_shares(
    users: IntArray,
    files: IntArray,
    category: IntArray,
    share_draw: FloatArray,
    share_probability: float,
    category_shares: FloatArray,
    freshness: FloatArray,
) -> None:
    """Decide which views are shared. The chance is `share_probability` in a user's favorite category, else less."""
    for request in range(len(users)):
        user = users[request]
        file = files[request]
        if user < 0 or file < 0:
            continue
        shares_of_favorite = 0.0
        for shares in category_shares[user]:
            shares_of_favorite = max(shares_of_favorite, shares)
        chance = share_probability * category_shares[user, category[file]] / shares_of_favorite
        if share_draw[request] < chance:
            category_shares[user, category[file]] += 1
            freshness[user, file] = 1.0
