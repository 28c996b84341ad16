"""Every knob is tuned, on training seeds."""

import json
from itertools import pairwise

import pytest

from edgecache_baselines.knobs import Knob
from edgecache_baselines.tuned import shipped
from edgecache_baselines.tuning import search
from edgecache_env import IDS, SHIFT_IDS, TRACE_IDS, evaluate, load_scenario, make_policy
from edgecache_env.seeds import TEST_SEEDS, TRAINING_SEEDS, VALIDATION_SEEDS
from helpers import make


@pytest.mark.parametrize("env_id", IDS + TRACE_IDS + SHIFT_IDS)
def test_every_knob_that_matters_has_a_tuned_default_inside_its_grid(env_id, request):
    if env_id in TRACE_IDS:
        request.getfixturevalue("data")
    scenario = load_scenario(env_id)
    names = list(search.tunable(scenario))
    assert {search.key_of(name): set(search.knobs(name, scenario)) for name in names} == {
        key: set(options) for key, options in shipped()[env_id].items()
    }
    for name in names:
        assert search.at_edges(name, scenario, shipped()[env_id][search.key_of(name)]) == [], name
    assert make_policy("ftpl", make(env_id)).half_life == shipped()[env_id]["FollowPerturbedLeader"]["half_life"]


@pytest.mark.parametrize("whole_lines", [True, False])
def test_climbing_finds_the_top_of_a_hill(whole_lines):
    def hill(options):
        return -abs(options["period"] - 12) - abs(options["pooling"] - 0.7)

    grids = {name: knob.grid for name, knob in search.knobs("most-popular", load_scenario()).items()}
    assert search.climb(hill, grids, {"period": 1, "pooling": 0.0}, whole_lines) == {"period": 12, "pooling": 0.7}


def test_climbing_walks_past_level_ground():
    scores = {1: 0, 2: 0, 3: 0, 4: 1, 5: 0}
    assert search.climb(lambda options: scores[options["x"]], {"x": list(scores)}, {"x": 1}, False) == {"x": 4}


def test_an_edge_is_reported_unless_it_is_the_knobs_limit():
    limits = {"period": 1, "half_life": 1e9, "pooling": 1.0, "frugal": False, "horizon": 2.0}
    assert search.at_edges("fetch-aware-greedy", load_scenario(), limits) == []
    ends = limits | {"period": 5000, "half_life": 1e-4, "horizon": 1000.0}
    assert search.at_edges("fetch-aware-greedy", load_scenario(), ends) == ["period", "horizon"]


def test_nothing_lies_beyond_the_shortest_half_life():
    shortest, shorter, longer = (
        evaluate(f"restaurant-game,half_life={slots}", "EdgeCache-ShiftFads-v0", 1, slots=30).delay_saved
        for slots in (1e-4, 1e-6, 0.1)
    )
    assert shortest == shorter != longer


def test_the_command_saves_its_results_and_names_the_edges(edgecache, tmp_path, monkeypatch):
    monkeypatch.setattr(Knob, "is_edge", lambda knob, value: value == "one")
    out = tmp_path / "tuned.json"
    status, text = edgecache("tune", "EdgeCache-Small-v0", "--policy", "multi-lru", "--jobs", 1, "--out", out)
    assert (status, json.loads(out.read_text())["ids"]) == (0, shipped())
    assert "may lie beyond" in " ".join(text.split())


def test_no_grid_has_a_hole():
    """Neighbors are within a factor of 10, but for 0 and for the half-life that stands for no decay."""
    for scenario in map(load_scenario, IDS):
        for name in search.tunable(scenario):
            for key, knob in search.knobs(name, scenario).items():
                values = [v for v in knob.grid if type(v) in (int, float) and 0 < v < 1e9]
                assert all(1 < high / low <= 10 for low, high in pairwise(values)), (name, key)
                assert key != "half_life" or max(values) >= 10 * scenario.slots


def test_tuning_again_gives_the_shipped_knobs():
    found = search.tune_one("EdgeCache-Congested-v0", "qlru-delta", shipped()["EdgeCache-Congested-v0"]["QLRUDelta"])
    assert found == shipped()["EdgeCache-Congested-v0"]["QLRUDelta"]


def test_training_validation_and_test_seeds_never_meet():
    assert TRAINING_SEEDS.stop <= VALIDATION_SEEDS.start < VALIDATION_SEEDS.stop <= TEST_SEEDS.start
