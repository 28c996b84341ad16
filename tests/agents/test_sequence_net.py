"""sequence-net learns from the training people alone, and its weights fit one catalog."""

import json

import pytest

from edgecache_env import EdgeCacheError, evaluate, make_policy
from edgecache_env.seeds import VALIDATION_SEEDS
from helpers import make
from people import SIZES, ratings, with_other_test_people

torch = pytest.importorskip("torch")

from edgecache_agents import train  # noqa: E402
from edgecache_agents.networks import seeded_torch  # noqa: E402
from edgecache_agents.policies import sequence_net  # noqa: E402
from edgecache_agents.sequence_net.network import SequenceNet  # noqa: E402
from edgecache_agents.weights import Weights  # noqa: E402

SETTINGS = SIZES | {"objective": "hits"}
SHORT = {"checkpoints": 1, "validation_episodes": 1}


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    return train("sequence-net", out=tmp_path_factory.mktemp("net"), steps=60, trace=ratings(), **SHORT, **SETTINGS)


def test_it_learns_what_follows_what(trained):
    net, popularity = (
        evaluate(policy, seeds=4, trace=ratings(), **SETTINGS) for policy in (trained, "item-neighbors,personal=false")
    )
    assert net.minus(popularity).low > 0.1


def test_the_test_peoples_rows_change_no_weight(tmp_path):
    state = torch.random.get_rng_state()
    frames = {"first": ratings(), "changed": with_other_test_people(ratings())}
    folders = [
        train("sequence-net", out=tmp_path / name, steps=3, trace=frames[name], **SHORT, **SETTINGS) for name in frames
    ]
    first, changed = (Weights.load(folder / "best.safetensors").tensors for folder in folders)
    torch.testing.assert_close(first, changed, rtol=0, atol=0)
    assert torch.equal(state, torch.random.get_rng_state())


def test_reading_a_token_at_a_time_equals_reading_them_all():
    with seeded_torch(0):
        network = SequenceNet(files=9).double()
    tokens = torch.tensor([[10, 3, 9, 0, 4], [10, 1, 1, 8, 2]])
    whole, _ = network.read(tokens, network.empty_memory(2))
    memory = network.empty_memory(2)
    for place in range(5):
        state, memory = network.read(tokens[:, place, None], memory)
        torch.testing.assert_close(state[:, 0], whole[:, place])


@pytest.mark.parametrize(
    "settings",
    [
        SETTINGS | {"trace": ratings(), "files": 29},
        SETTINGS | {"trace": ratings().assign(item=lambda frame: frame["item"] + "b")},
        {"files": 30},
    ],
    ids=["fewer files", "other films", "no histories"],
)
def test_weights_are_refused_on_another_catalog(trained, settings):
    with pytest.raises(EdgeCacheError, match="trained on another catalog"):
        make_policy(trained, make(**settings))


def test_it_is_not_scored_on_its_training_people(trained):
    env = make(trace=ratings(), **SETTINGS)
    for policy in (trained, make_policy(trained, env)):
        with pytest.raises(EdgeCacheError, match="trace_split=test"):
            evaluate(policy, env, seeds=1)


def test_an_agent_that_treats_files_alike_plays_any_catalog_but_not_its_training_people(tmp_path):
    folder = train("dqn", "EdgeCache-v0", out=tmp_path, steps=4, trace=ratings(), **SHORT, **SETTINGS)
    assert evaluate(folder, seeds=1, trace=ratings(), **SETTINGS | {"files": 20}).part == "test"
    with pytest.raises(EdgeCacheError, match="of them are in the part to be scored"):
        evaluate(folder, seeds=1, trace=ratings(), trace_train_share=0.3, **SETTINGS)


def test_it_trains_only_on_histories(tmp_path):
    with pytest.raises(EdgeCacheError, match="learns from people's histories"):
        train("sequence-net", out=tmp_path)


def test_a_default_run_leaves_the_shipped_weights_out_on_another_catalog(tmp_path):
    from edgecache_env.benchmark.plan import plan_run

    ratings().to_csv(tmp_path / "ratings.csv", index=False)
    with pytest.warns(UserWarning, match="sequence-net is left out"):
        (stage,) = plan_run(settings=SETTINGS | {"trace": str(tmp_path / "ratings.csv")}).scenarios.values()
    labels = {entry.label for entry in stage.policies}
    assert ("item-neighbors" in labels, "sequence-net" in labels, "wolpertinger" in labels) == (True, False, False)


@pytest.mark.parametrize("run", range(3))
def test_the_shipped_weights_carry_the_terms_and_keep_up_with_item_neighbors(run, data):
    assert "GroupLens" in json.dumps(Weights.load(sequence_net.weights_file(run)).about["data_terms"])
    env = make("EdgeCache-Viewers-v0")
    net, neighbors = (
        evaluate(name, env, VALIDATION_SEEDS[:2]) for name in (f"sequence-net,run={run}", "item-neighbors")
    )
    assert net.minus(neighbors).value > -0.01
