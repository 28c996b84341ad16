"""item-neighbors predicts from which files follow which, and is tuned on the validation people."""

import numpy as np
import pandas as pd
import pytest

from edgecache_baselines.planners.predicting.item_neighbors import root_lifts
from edgecache_baselines.tuning import search
from edgecache_env import EdgeCacheError, evaluate, make_policy
from edgecache_env.seeds import VALIDATION_SEEDS
from helpers import make, snapshots
from people import SIZES, ratings


def test_lifts_are_those_worked_out_by_hand():
    """Only neighbors count at so short a half-life. File 1 follows file 0 twice, and the popularity is ⅖, ⅖ and ⅕."""
    histories = [np.array([0, 1]), np.array([2, -1, 0, 1])]
    lifts = root_lifts(histories, files=3, gap_half_life=0.01, backward=0.5, prior=1.0) ** 2
    assert lifts[0] == pytest.approx([0.4 / 3 / 0.4, 2.4 / 3 / 0.4, 0.2 / 3 / 0.2])
    assert lifts[1] == pytest.approx([1.4 / 2 / 0.4, 0.4 / 2 / 0.4, 0.2 / 2 / 0.2])
    assert lifts[2] == pytest.approx([1, 1, 1])  # Only a file outside the catalog follows it.
    assert lifts[3] == pytest.approx([1.4 / 3 / 0.4, 0.4 / 3 / 0.4, 1.2 / 3 / 0.2])  # the start


def test_a_users_law_leaves_out_just_what_the_present_person_has_seen():
    env = make(trace=ratings(), **SIZES)
    predictor = make_policy("item-neighbors", env).estimator
    seen = np.zeros((SIZES["users"], SIZES["files"] + 1), bool)
    for view in snapshots(env):
        seen[view.requests.user, view.requests.files[:, 0]] = True
        seen[view.new_users] = False
        predictor.update(view)
        assert ((predictor.law(view).popularity == 0) == seen[:, :-1]).all()


def test_it_leads_popularity_which_leads_chance():
    settings = SIZES | {"trace": ratings(), "objective": "hits"}
    personal, popularity, chance = (
        evaluate(name, seeds=4, **settings) for name in ("item-neighbors", "item-neighbors,personal=false", "random")
    )
    assert personal.minus(popularity).low > 0.1
    assert popularity.minus(chance).value > 0


def test_where_people_ask_again_it_expects_them_to():
    frame = pd.DataFrame({"user": np.arange(200).repeat(10), "item": (np.arange(200) % 25).repeat(10)})
    result = evaluate("item-neighbors", "EdgeCache-Single-v0", 2, trace=frame, demand="histories", capacity=1, slots=50)
    assert result.hit_ratio >= 0.9


def test_too_large_a_catalog_is_refused_before_memory_is_taken():
    frame = pd.DataFrame({"user": np.arange(20_000) // 20, "item": np.arange(20_000) % 2000})
    env = make(trace=frame, **SIZES | {"files": 2000, "memory_limit_mb": 50})
    with pytest.raises(EdgeCacheError, match="Set fewer files"):
        make_policy("item-neighbors", env)


def test_tuning_plays_only_the_validation_people(monkeypatch):
    played = []

    def watched(name, setup, seeds, **keywords):
        result = evaluate(name, setup, seeds[:1], **keywords)
        played.append((result.part, seeds[0]))
        return result

    monkeypatch.setattr(search, "evaluate", watched)
    name = (
        "item-neighbors,period=1,horizon=1,frugal=false,gap_half_life=1,backward=0,prior=1,half_life=1,lasting_share=0"
    )
    assert set(search.tune_one("EdgeCache-v0", name, {}, trace=ratings(), **SIZES)) == {"sharpness"}
    assert set(played) == {("validation", VALIDATION_SEEDS[0])}


def test_on_viewers_the_validation_people_fill_an_episode_and_histories_pay(data):
    env = make("EdgeCache-Viewers-v0")
    personal, popularity, counting = (
        evaluate(name, env, VALIDATION_SEEDS[:3])
        for name in ("item-neighbors", "item-neighbors,personal=false", "fetch-aware-greedy")
    )
    assert {episode.requests for episode in personal.episodes} == {32 * 100}
    assert min(personal.minus(popularity).value, personal.minus(counting).value) > 0.04
