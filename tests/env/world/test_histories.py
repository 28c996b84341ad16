"""Users replay people, and nothing of the test people reaches a policy or a training episode."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import edgecache_env
from edgecache_env import EdgeCacheError, evaluate, make_policy
from edgecache_env.loading.sources import load_setup
from edgecache_env.seeds import TEST_SEEDS, VALIDATION_SEEDS
from helpers import assert_same, make, random_actions, rollout, snapshots
from people import SIZES, part_of, ratings, with_other_test_people

SEEDS = {"train": 3, "validation": VALIDATION_SEEDS[3], "test": TEST_SEEDS[3]}


def played(env, seed):
    """The people of an episode as lists of file numbers, with whether each was cut off by its end."""
    people = []
    present = {}
    for view in snapshots(env, seed):
        for user, (file,) in zip(view.requests.user, view.requests.files, strict=True):
            present[user].append(int(file))
        for user in view.new_users:
            present[user] = []
            people.append(present[user])
    return [(files, any(files is last for last in present.values())) for files in people]


def marked_by_size(frame):
    """The ratings with a size that names each film, which is how a test tells the film behind a number."""
    return frame.assign(size=1000 + frame["item"].str.removeprefix("film").astype(int))


def film_of_number(env):
    sizes = next(snapshots(env)).size_bytes
    return [f"film{round(size) - 1000}" for size in sizes]


def handed(env):
    """What a policy that names `histories` gets."""
    got = []

    def factory(scenario, histories):
        got.append(histories)
        return lambda observation: observation["placement"]

    make_policy(factory, env)
    return got[0]


def history_of_each(frame, films):
    number = {film: index for index, film in enumerate(films)}
    by_person = frame.sort_values("time").groupby("user")["item"]
    return {person: [number.get(film, -1) for film in items] for person, items in by_person}


@pytest.mark.parametrize("part", SEEDS)
def test_each_user_replays_whole_people_of_the_part_in_order_and_no_one_twice(part):
    frame = marked_by_size(ratings())
    env = make(trace=frame, **SIZES)
    true = {
        person: files
        for person, files in history_of_each(frame, film_of_number(env)).items()
        if part_of(person) == part
    }
    people = played(env, SEEDS[part])
    assert env.part == part
    assert len(people) > SIZES["users"]
    assert sum(len(files) for files, _ in people) == SIZES["users"] * SIZES["slots"]
    whole = [files for files, is_cut in people if not is_cut]
    assert all(files in true.values() for files in whole)
    assert len({tuple(files) for files in whole}) == len(whole)
    for files, _ in people:
        assert any(history[: len(files)] == files for history in true.values())


def test_the_seed_decides_the_seating_and_the_numbers_stay():
    env = make(trace=marked_by_size(ratings()), **SIZES)
    assert played(env, 0) == played(env, 0) != played(env, 1)
    assert_same(next(snapshots(env, 0)).size_bytes, next(snapshots(env, TEST_SEEDS[0])).size_bytes)


def test_the_catalog_is_the_training_peoples_commonest_in_no_order_of_popularity():
    frame = marked_by_size(ratings())
    counts = frame[frame["user"].map(part_of) == "train"]["item"].value_counts()
    films = film_of_number(make(trace=frame, **SIZES))
    assert counts[films].min() >= counts.drop(films).max()
    assert abs(np.corrcoef(counts[films], np.arange(len(films)))[0, 1]) < 0.5


def test_the_parts_have_their_shares():
    frame = pd.DataFrame({"user": np.arange(20_000).repeat(2), "item": np.arange(40_000) % 7})
    for settings, shares in (({}, [0.55, 0.15, 0.3]), ({"trace_train_share": 0.35}, [0.275, 0.075, 0.65])):
        parts = load_setup(trace=frame, demand="histories", slots=2, **settings).people.parts
        assert [len(parts[part]) / 20_000 for part in SEEDS] == pytest.approx(shares, abs=0.01)


def test_a_policy_is_handed_the_training_people_alone_from_a_frame_or_a_file(tmp_path):
    frame = marked_by_size(ratings())
    frame.to_csv(tmp_path / "ratings.csv", index=False)
    for source in (frame, tmp_path / "ratings.csv", edgecache_env.read_trace(frame)):
        env = make(trace=source, trace_split="test", **SIZES)
        true = history_of_each(frame, film_of_number(env))
        histories = handed(env)
        assert sorted(map(list, histories)) == sorted(
            files for person, files in true.items() if part_of(person) == "train"
        )
        assert not any(history.flags.writeable or history.base is not None for history in histories)


def test_functions_and_per_cell_policies_are_handed_them_too():
    pytest.importorskip("pettingzoo")
    counts = []

    def function(observation, histories):
        counts.append(len(histories))
        return observation["placement"]

    class Cell:
        def __init__(self, scenario, histories):
            counts.append(len(histories))

        def act(self, observation):
            assert observation["user_is_new"].shape == (SIZES["users"],)
            return observation["placement"]

    frame = ratings()
    evaluate(function, seeds=1, trace=frame, **SIZES)
    evaluate(Cell, edgecache_env.parallel_env(trace=frame, trace_split="test", **SIZES), seeds=1)
    assert counts == [sum(part_of(person) == "train" for person in frame["user"].unique())] * (SIZES["slots"] + 8)


def test_elsewhere_histories_is_an_ordinary_option_or_a_clear_error():
    class Remembers:
        def __init__(self, scenario, histories=3):
            self.histories = histories

        def reset(self, seed=None): ...

        def act(self, observation): ...

    assert make_policy(Remembers, make(), histories=5).histories == 5
    for policy in (lambda scenario, histories: None, "item-neighbors"):
        with pytest.raises(EdgeCacheError, match="needs demand='histories'"):
            make_policy(policy, make())


@pytest.mark.parametrize("split", ["all", "train"])
def test_a_policy_is_not_scored_on_the_people_that_it_has_read(split):
    with pytest.raises(EdgeCacheError, match="knows the training people's requests"):
        evaluate("item-neighbors", seeds=1, trace=ratings(), trace_split=split, **SIZES)


def test_a_policy_that_is_already_made_is_checked_too():
    env = make(trace=ratings(), **SIZES)
    policy = make_policy("item-neighbors", env)
    assert evaluate(policy, env, TEST_SEEDS[:1]).part == "test"
    with pytest.raises(EdgeCacheError, match="knows the training people's requests"):
        evaluate(policy, env, seeds=1)
    for other in (SIZES | {"trace": ratings(), "trace_train_share": 0.4}, {"users": 4, "files": 30}):
        with pytest.raises(EdgeCacheError, match="another catalog or other training people"):
            evaluate(policy, seeds=1, **other)


def test_the_test_people_do_not_decide_the_longest_episode():
    envs = [make(trace=frame, **SIZES | {"slots": "all"}) for frame in (ratings(), with_other_test_people(ratings()))]
    assert envs[0].scenario.slots == envs[1].scenario.slots
    assert played(envs[0], SEEDS["validation"]) == played(envs[1], SEEDS["validation"])


def test_the_test_peoples_rows_change_no_catalog_model_or_training_episode():
    frame = marked_by_size(ratings())
    changed = with_other_test_people(frame)
    changed.loc[changed["user"].map(part_of) == "test", "size"] = 9999
    envs = [make(trace=each, **SIZES) for each in (frame, changed)]
    actions = random_actions(envs[0], SIZES["slots"])
    assert envs[0].scenario == envs[1].scenario
    assert_same(*map(handed, envs))
    for seed in (SEEDS["train"], SEEDS["validation"]):
        assert_same(*(rollout(env, seed, actions) for env in envs))
    assert_same(
        *([view.placement for view in snapshots(env, policy=make_policy("item-neighbors", env))] for env in envs)
    )
    assert played(envs[0], SEEDS["test"]) != played(envs[1], SEEDS["test"])


def test_shuffling_the_rows_changes_no_episode():
    frame = ratings().assign(time=lambda frame: frame["time"] // 4)  # Many of a person's requests now tie.
    envs = [make(trace=each, **SIZES) for each in (frame, frame.sample(frac=1, random_state=0))]
    assert_same(*map(handed, envs))
    for seed in SEEDS.values():
        assert played(envs[0], seed) == played(envs[1], seed)


def test_requests_at_one_time_follow_neither_the_ids_nor_one_order_for_all():
    frame = pd.DataFrame(
        [(60 * person, person, film) for person in range(300) for film in range(6)], columns=["time", "user", "item"]
    )
    histories = handed(make(trace=frame, demand="histories", users=2, slots=4))
    first_films = np.bincount([history[0] for history in histories]) / len(histories)
    assert first_films == pytest.approx([1 / 6] * 6, abs=0.08)


def test_without_times_a_persons_requests_keep_the_files_order():
    frame = pd.DataFrame({"user": list(range(40)) * 3, "item": ["a"] * 40 + ["b"] * 40 + ["a"] * 40})
    histories = handed(make(trace=frame, demand="histories", users=1, slots=3))
    assert {history[0] == history[2] != history[1] for history in histories} == {True}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"trace": ratings().drop(columns="user")}, "needs a trace with a user column"),
        ({"trace": None}, "needs trace=FILE"),
        ({"users": 150}, r"only \d+ people in its train part, too few for users=150"),
        ({"slots": 1000}, r"too few for users=4 and slots=1000.* Set slots=\d+ or less"),
        ({"trace_train_share": 0}, "none is a training person"),
        ({"catalog": "rolling"}, "cannot be rolling"),
        ({"requests_per_slot": 2}, "leave out requests_per_slot"),
        ({"friendships": pd.DataFrame({"source": [1], "target": [2]})}, "takes no friendships"),
    ],
)
def test_what_cannot_be_played_is_a_clear_error(settings, cause):
    with pytest.raises(EdgeCacheError, match=cause):
        make(**{"trace": ratings()} | SIZES | settings)


def test_the_longest_episode_allowed_is_filled_on_every_seed():
    env = make(trace=ratings(people=40), **SIZES | {"slots": "all", "trace_split": "test"})
    for seed in range(30):
        assert sum(len(files) for files, _ in played(env, seed)) == SIZES["users"] * env.scenario.slots


@pytest.mark.parametrize("fetching", ["instant", "queued"])
@pytest.mark.parametrize(
    "mobility", ["static", "random-direction", "random-waypoint", "hot-spots", "streets", "at-cells"]
)
def test_the_requests_are_the_same_with_every_mobility_and_fetching(mobility, fetching):
    frame = ratings()
    env = make(trace=frame, mobility=mobility, fetching=fetching, **SIZES)
    assert played(env, 0) == played(make(trace=frame, **SIZES), 0)
    assert evaluate("item-neighbors", env, TEST_SEEDS[:1]).hit_ratio > 0


def test_a_user_who_is_away_pauses():
    points = [(0, 0), (0, 40), (1, 10), (1, 40)]
    movement = pd.DataFrame([(user, time, 50 + time, 50) for user, time in points], columns=["user", "time", "x", "y"])
    frame = ratings()
    settings = {"trace": frame, "demand": "histories", "files": 30, "slots": 40}

    def files_of_late_user(env):
        return [int(file) for view in snapshots(env) for file in view.requests.files[view.requests.user == 1, 0]]

    paused = make(movement=movement, **settings)
    assert files_of_late_user(paused) == files_of_late_user(make(users=2, **settings))[:30]
    assert [slot for slot, view in enumerate(snapshots(paused)) if 1 in view.new_users][0] == 10  # noqa: RUF015


def test_a_batch_equals_single_envs_whatever_its_blocks():
    settings = SIZES | {"trace": ratings(people=600), "slots": 300}
    envs = gym.make_vec("EdgeCache-v0", 2, **settings)
    single = make(**settings)
    actions = random_actions(single, 300)
    batched = [envs.reset(seed=5)[0], *(envs.step(np.stack([action] * 2))[0] for action in actions)]
    for batch, (observation, *_) in zip(batched, rollout(single, 6, actions), strict=True):
        assert_same({name: entry[1] for name, entry in batch.items()}, observation)


def test_a_run_says_what_its_intervals_cover_and_verifies(edgecache, tmp_path):
    ratings().to_csv(tmp_path / "ratings.csv", index=False)
    words = ["--trace", tmp_path / "ratings.csv", *(f"--set={name}={value}" for name, value in SIZES.items())]
    status, text = edgecache(
        "run", *words, "--policy=item-neighbors", "--policy=lru", "--seeds=3", "--out", tmp_path / "run"
    )
    assert (status, "test part" in text) == (0, True)
    assert "covers seating and movement only" in " ".join(text.split())
    assert edgecache("verify", tmp_path / "run")[0] == 0
