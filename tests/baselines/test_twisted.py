"""Baselines cope when a twist removes their copies, and planners count the prices that they can see."""

from importlib.util import find_spec

import pytest

from edgecache_env import EdgeCacheEnv, Snapshot, Twist, evaluate, make_policy
from edgecache_env.benchmark.suites import BASELINES
from edgecache_env.planning import Payoffs

SMALL = "EdgeCache-Small-v0"
AGENTS = ["generalist", "graph-net", "mappo", "dqn", "ppo", "forecast"] if find_spec("torch") else []
POLICIES = [*(name for name in BASELINES if name != "empty"), "local-search", *AGENTS]
SELDOM_SOLVING = [f"{name}@oracle" for name in AGENTS[:1]] + ["flexible-greedy@oracle,period=5000"]
REACTING = [
    "lru",
    "fifo",
    "lfu",
    "sieve",
    "s3-fifo",
    "arc",
    "gdsf",
    "multi-lru,variant=one",
    "qlru-delta,free_only=true",
]


class Outage(Twist):
    """Empties every cache after the tenth slot."""

    def reset(self, rng):
        self.slots = 0

    def after_slot(self, slot):
        self.slots += 1
        if self.slots == 10:
            slot.drop(slot.snapshot.placement)


@pytest.mark.parametrize("name", [*POLICIES, *SELDOM_SOLVING])
def test_a_policy_fills_its_caches_again(name):
    settings = {"slots": 30, "mobility": "static", "trend_share": 0, "fetch_cost": 0}

    def late_hits(**twists):
        return evaluate(name, SMALL, seeds=2, **settings, **twists).slot_table().query("slot >= 20")["local_hits"].sum()

    assert late_hits(twists=[Outage]) >= 0.7 * late_hits() > 0


@pytest.mark.parametrize("name", REACTING)
def test_a_cache_that_reacts_to_misses_does_not_fetch_a_lost_copy(name):
    result = evaluate(name, SMALL, seeds=1, slots=14, twists=[Outage], prices={"fetches": 0})
    slots = result.slot_table()
    assert slots["local_hits"][9] > 0
    assert slots["fetches"][10] == 0  # The misses that it admits are free to keep.
    assert slots["local_hits"][13] > 0


@pytest.mark.parametrize("settings", [{}, {"fetching": "queued", "size_spread": 0.5}], ids=["instant", "queued"])
@pytest.mark.parametrize("name", ["random", "lru", "lfu", "arc", "most-popular,period=7", "flexible-greedy,period=7"])
def test_a_twist_that_drops_nothing_changes_no_play(name, settings):
    plain, twisted = (evaluate(name, SMALL, seeds=1, slots=25, twists=twists, **settings) for twists in ([], [Twist]))
    assert plain.delay_saved == twisted.delay_saved


def test_prices_join_the_charge_for_a_fetch_and_the_gain_of_a_hit():
    """A file of 5 MB takes 4 s on the backhaul."""
    prices = {"fetches": 0.5, "backhaul_bytes": 2e-7, "misses": 3, "local_hits": 1}
    env = EdgeCacheEnv(SMALL, radio="fixed", reach_m=1000, backhaul_mbps=10, prices=prices)
    payoffs = Payoffs(Snapshot(env.scenario, env.reset(seed=0)[0]))
    assert payoffs.fetch_charge == pytest.approx(4 + 0.5 + 1)
    assert payoffs.charge_per_byte(horizon=2) * 5e6 == pytest.approx((4 + 0.5 + 1) / 2)
    assert payoffs.typical_hit == pytest.approx(4 + 1 + 3 - 1)


@pytest.mark.parametrize("objective", ["delay", "hits"])
@pytest.mark.parametrize(
    ("name", "fetching"),
    [
        *((name, "instant") for name in ["fetch-aware-greedy", "trend-greedy", "local-search", "look-ahead"]),
        ("look-ahead", "queued"),
        *((name, fetching) for name in AGENTS[:1] for fetching in ("instant", "queued")),
    ],
)
def test_a_planner_stops_fetching_at_a_price_that_no_hit_repays(name, fetching, objective):
    def fetches(price):
        settings = {"objective": objective, "fetching": fetching, "slots": 15, "prices": {"fetches": price}}
        settings |= {"free_admission": False, "backhaul_seconds": 100}
        return evaluate(name, SMALL, seeds=1, **settings).estimate("fetches").value

    assert fetches(0) > 0
    assert fetches(1e6) == 0


def test_a_planner_that_sees_a_price_on_backhaul_beats_one_that_does_not():
    settings = {"objective": "hits", "slots": 60}
    priced = EdgeCacheEnv(SMALL, **settings, prices={"backhaul_bytes": 4e-7})
    blind = make_policy("fetch-aware-greedy", EdgeCacheEnv(SMALL, **settings))
    assert evaluate("fetch-aware-greedy", priced, seeds=4).minus(evaluate(blind, priced, seeds=4)).low > 0
