"""Each bandit finds the best files, and sees only what a bandit may."""

import numpy as np
import pytest
from scipy import stats

from edgecache_env import evaluate, make_policy
from helpers import asking_for, make, snapshots

SINGLE = "EdgeCache-Single-v0"
PUBLISHED = {"thompson": {"prior": 1}, "epsilon-greedy": {"epsilon": 0.1}, "cucb": {"exploration": 1}}


def tiny(chances, slots):
    """One cell with room for two files, and one request a slot by these chances."""
    files = np.random.default_rng(0).choice(len(chances), slots, p=chances)
    return make(
        SINGLE, files=len(chances), capacity=2, slots=slots, demand=asking_for(*([(0, file)] for file in files))
    )


def placements(name, env, seed=0, **options):
    policy = make_policy(name, env, **{"half_life": 1e9} | PUBLISHED[name] | options)
    policy.reset(seed)
    return np.array([view.placement[0] for view in snapshots(env, policy=policy)][1:])


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("name", PUBLISHED)
def test_a_bandit_finds_the_best_files_of_a_tiny_problem(name, seed):
    held = placements(name, tiny([0.04, 0.04, 0.45, 0.04, 0.39, 0.04], slots=1500), seed, period=1)
    assert held[-500:, [2, 4]].mean() > 0.8


@pytest.mark.parametrize("name", PUBLISHED)
def test_it_chooses_anew_only_every_period(name):
    held = placements(name, tiny([1 / 8] * 8, slots=200), period=10)
    changes = np.flatnonzero((held[1:] != held[:-1]).any(axis=1)) + 1
    assert len(changes) > 0
    assert set(changes % 10) == {0}


@pytest.mark.parametrize("name", PUBLISHED)
def test_requests_for_files_that_it_does_not_hold_teach_it_nothing(name):
    env = tiny([1 / 8] * 8, slots=60)
    held = placements(name, env, period=3)
    asked = [view.requests.files[0, 0] for view in list(snapshots(env))[1:]]
    # Every miss becomes a miss of another file.
    others = [file if now[file] else np.flatnonzero(~now)[0] for file, now in zip(asked, held, strict=True)]
    changed = make(SINGLE, files=8, capacity=2, slots=60, demand=asking_for(*([(0, file)] for file in others)))
    assert others != asked
    assert (placements(name, changed, period=3) == held).all()
    seeing = [placements(name, each, period=3, sees_misses=True) for each in (env, changed)]
    assert (seeing[0] != seeing[1]).any()


def test_thompsons_draws_follow_the_beta_law():
    policy = make_policy("thompson", make(SINGLE, files=4000), prior=2)
    policy.reset(0)
    policy.requests[0, :2000] = 3
    policy.idle_slots[:] = 5
    (draws,) = policy.index()
    assert stats.kstest(draws[:2000], stats.beta(4, 7).cdf).pvalue > 0.01
    assert stats.kstest(draws[2000:], stats.beta(1, 7).cdf).pvalue > 0.01


def test_cucbs_index_is_the_one_worked_out_by_hand():
    """In the fifth period of 10 slots, a file has had 6 requests in the 2 periods for which it was held."""
    policy = make_policy("cucb", make(SINGLE, files=2), period=10, exploration=1)
    policy.slot = 40
    policy.requests[0, 0] = 6
    policy.slots_seen[0, 0] = 20
    assert policy.index()[0] == pytest.approx([0.3 + 1.09867, 2.19734], abs=1e-4)


@pytest.mark.parametrize("name", PUBLISHED)
def test_seeing_every_request_is_worth_much(name):
    options = {"period": 8, "half_life": 10}
    blind, seeing = (
        evaluate(f"{name},sees_misses={flag}", seeds=2, slots=80, options=options) for flag in (False, True)
    )
    assert seeing.minus(blind).value > 0.05
