"""Topology, mobility, radio and demand follow their laws."""

import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import reference
from edgecache_env import EdgeCacheError
from edgecache_env.loading.sources import load_setup
from edgecache_env.world.demand.flexible import FlexibleLaw
from edgecache_env.world.radio import allocate_subcarriers
from edgecache_env.world.topology import group_nearby
from edgecache_env.world.world import World
from helpers import make, snapshots, standing_at

FALSE_ALARM = 1e-3


def whole(seed=0, base="EdgeCache-v0", **settings):
    setup = load_setup(base, **settings)
    world = World(setup, seed)
    return world, world.advance(setup.scenario.slots)


def fits(counts, expected):
    """A chi-square test, with rare outcomes pooled."""
    counts, expected = np.ravel(counts), np.ravel(expected) * np.sum(counts) / np.sum(expected)
    rare = expected < 5
    if rare.any():
        counts, expected = (np.append(values[~rare], values[rare].sum()) for values in (counts, expected))
    return stats.chisquare(counts, expected).pvalue > FALSE_ALARM


def test_a_grid_without_jitter_is_regular_and_given_positions_are_kept():
    assert whole(cells=4, grid_jitter=0)[0].site.cell_positions.tolist() == [
        [100, 100],
        [300, 100],
        [100, 300],
        [300, 300],
    ]
    assert whole(cell_positions=[(1, 2), (3, 4)])[0].site.cell_positions.tolist() == [[1, 2], [3, 4]]


def test_groups_are_the_cells_that_stand_together():
    positions = np.array([(0, 0), (100, 0), (1, 1), (200, 0), (101, 1), (201, 1)], float)
    assert group_nearby(positions, 3).tolist() == [0, 1, 0, 2, 1, 2]


@pytest.mark.parametrize("mobility", ["static", "random-direction", "random-waypoint", "hot-spots"])
def test_users_stay_inside_and_move_at_most_a_step(mobility):
    positions = whole(mobility=mobility, step_m=30)[1].positions
    steps = np.linalg.norm(np.diff(positions, axis=0), axis=2)
    assert 0 <= positions.min() <= positions.max() <= 400
    assert steps.max() == pytest.approx(0 if mobility == "static" else 30, abs=0.5)
    assert steps.max() <= 30 + 1e-9


def test_a_random_direction_step_is_uniform_in_length_and_angle():
    steps = np.diff(whole(mobility="random-direction", area_m=1e7, step_m=50)[1].positions, axis=0).reshape(-1, 2)
    assert stats.kstest(np.hypot(*steps.T), stats.uniform(0, 50).cdf).pvalue > FALSE_ALARM
    assert stats.kstest(np.arctan2(*steps.T), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > FALSE_ALARM


def test_a_community_keeps_together_and_travels():
    members = whole()[1].positions[:, 0::4]
    centers = members.mean(axis=1)
    assert np.linalg.norm(members - centers[:, None], axis=2).mean() < 80
    assert np.ptp(centers, axis=0).max() > 100


@pytest.mark.parametrize(("radio", "sinrs"), [("noise-limited", (10, 2.5)), ("interference", (10 / 3.5, 2.5 / 11))])
def test_rates_follow_shannon_and_only_cells_in_reach_interfere(radio, sinrs):
    power = {"power_dbm": 0, "reference_loss_db": 0, "noise_dbm": -30, "path_loss_exponent": 2}
    cells = [(3, 0), (20, 0), (131, 0)]  # The first is nearer than the 10 m floor, the last out of reach.
    _, block = whole(cell_positions=cells, users=1, mobility=standing_at((0, 0)), radio=radio, **power)
    assert block.link_rate[0, 0].tolist() == pytest.approx([*(10e6 * math.log2(1 + s) for s in sinrs), 0], rel=1e-6)


def test_each_subcarrier_goes_to_the_best_rsrp_and_a_cell_without_any_serves_no_one():
    rsrp = np.array([[-70, -90, -66], [-80, -65, -100], [-99, -99, -99]])
    assert allocate_subcarriers(rsrp, 15e3).tolist() == [30e3, 15e3, 0]
    world, block = whole(base="EdgeCache-Congested-v0", fading_range_db=0)
    assert sorted(world.bandwidth_hz) == [0, 0, 0, 0, 1333 * 15e3]
    assert (block.link_rate.any(axis=(0, 1)) == (world.bandwidth_hz > 0)).all()


def test_the_flagships_backhaul_takes_three_to_four_typical_radio_transfers():
    fastest = np.concatenate([whole(seed)[1].link_rate.max(axis=2) for seed in range(10)])
    assert 3 < np.median(fastest) / 14e6 < 4


def test_zipf_gives_kharkans_table_4_3():
    popularity = np.sort(whole(base="EdgeCache-Cluster-v0")[1].requests.signals["popularity"][0, 0])[::-1]
    assert popularity[[0, 1, 2, 3, 149]].round(4).tolist() == [0.0307, 0.0232, 0.0198, 0.0176, 0.0041]


@pytest.mark.parametrize(
    "settings",
    [{}, {"trend_share": 1}, {"rankings": "own", "zipf_spread": 0.5}, {"activity_skew": 1}, {"demand": "social"}],
)
def test_requests_follow_the_revealed_law(settings):
    world, block = whole(files=30, slots=400, reveal_popularity=True, **settings)
    user, file, signals = block.requests.user, block.requests.files[..., 0], block.requests.signals
    row = user if "demand" in settings else world.site.community[user]
    laws = signals["popularity"][np.arange(400)[:, None], row]
    np.testing.assert_allclose(laws.sum(axis=2), 1)
    for part in (user % 4 == 0, np.arange(400)[:, None] + 0 * user < 30):
        assert fits(np.bincount(file[part], minlength=30), laws[part].sum(axis=0))
    assert fits(np.bincount(user.ravel(), minlength=64), signals["user_activity"][0])


def test_uneven_activity_is_zipf_over_users():
    activity = np.sort(whole(users=3, activity_skew=1, reveal_popularity=True)[1].requests.signals["user_activity"][0])
    assert activity.tolist() == pytest.approx([2 / 11, 3 / 11, 6 / 11])


def test_domains_rank_files_apart_and_file_numbers_are_shuffled():
    def favorites(seed, rankings):
        block = whole(seed, rankings=rankings, taste=0, trend_share=0, reveal_popularity=True, slots=1)[1]
        return set(block.requests.signals["popularity"][0].argmax(axis=1))

    assert (len(favorites(0, "shared")), len(favorites(0, "own"))) == (1, 4)
    assert len(set.union(*(favorites(seed, "shared") for seed in range(10)))) > 7


def test_trends_rise_and_fade():
    law = whole(reveal_popularity=True)[1].requests.signals["popularity"][:, 0]
    assert len(set(law.argmax(axis=1))) > 5
    assert law.min(axis=0).sum() == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(("files", "flexibility", "zipf"), [(10, 2, 2), (9, 4, 0.4), (8, 3, 22), (7, 6, 0), (4, 4, 1)])
def test_flexible_requests_fit_the_enumerated_law(files, flexibility, zipf):
    law, exact = (FlexibleLaw(files, flexibility, zipf), reference.request_law(-np.arange(files), flexibility, zipf))
    drawn = Counter(map(tuple, law.sample(np.random.default_rng(0).random((50_000, flexibility + 1))).tolist()))
    assert set(drawn) <= set(exact)
    assert len(exact) == 1 or fits([drawn[ranks] for ranks in exact], list(exact.values()))
    covered = np.arange(files) == 1
    expected = [sum(p for ranks, p in exact.items() if rank in ranks and 1 not in ranks) for rank in range(files)]
    np.testing.assert_allclose(law.new_hit_chance(covered), expected, atol=1e-6)


def test_rank_sums_at_a_thousand_files_fit_a_count_by_dynamic_programming():
    ways = np.zeros((7, 6001))
    ways[0, 0] = 1
    for rank in range(1, 1001):
        ways[1:, rank:] += ways[:-1, :-rank].copy()
    sums = FlexibleLaw(1000, 6, 5).sample(np.random.default_rng(0).random((50_000, 7))).sum(axis=1) + 6
    expected = ways[6, 1:] * np.arange(1.0, 6001) ** -5
    assert fits(np.bincount(sums - 1, minlength=6000).reshape(-1, 50).sum(axis=1), expected.reshape(-1, 50).sum(axis=1))


def test_the_environments_flexible_requests_follow_eq_6_on_the_revealed_ranking():
    _, block = whole(base="EdgeCache-Flexible-v0", slots=300)
    exact = reference.request_law(block.requests.signals["popularity"][0, 0], 2, 2)
    drawn = Counter(map(tuple, block.requests.files.reshape(-1, 2).tolist()))
    assert fits([drawn[files] for files in exact], list(exact.values()))


def test_friendships_are_mutual_and_feeds_drive_requests():
    views = list(snapshots(make("EdgeCache-Social-v0", slots=12, social_share=1)))
    friends = views[0].numbers("friends", 400)
    assert (friends >= 0).sum(axis=1).mean() > 6
    assert all(user in friends[friend] for user, row in enumerate(friends) for friend in row if friend >= 0)
    in_feed = (views[-2].observation["recent_shares"][friends] * (friends >= 0)[..., None]).any(axis=1)
    asked = views[-1].requests
    assert in_feed.any(axis=1).mean() > 0.9
    assert (in_feed[asked.user, asked.served_file] == in_feed.any(axis=1)).all()
    for name in ("friend_views", "category_views", "category_shares"):
        assert (views[-1].observation[name] != views[0].observation[name]).any()
        np.testing.assert_allclose(views[-1].observation[name][friends[:, 0] >= 0].sum(axis=1), 1, rtol=1e-5)


@pytest.mark.parametrize(
    ("points", "cause"), [([(1, 1)], "shape"), ([(1, 1), (401, 1)], "between"), ([(1, 1), (np.nan, 1)], "between")]
)
def test_a_world_part_that_returns_nonsense_is_named(points, cause):
    with pytest.raises(EdgeCacheError, match=f"Your mobility .*{cause}"):
        make(users=2, mobility=standing_at(*points)).reset()
