"""What each release stored still opens, resumes and verifies, and a program written for it gives the same figures."""

import json
import shutil
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import pytest

from edgecache_env import evaluate
from helpers import read_csv

HERE = Path(__file__).parent
RELEASES = ["0.1.0", "0.2.0"]
MODULES_WITH_TORCH = ["edgecache_agents", "edgecache_agents.recipes", "edgecache_agents.weights"]
needs_torch = pytest.mark.skipif(not find_spec("torch"), reason="needs the agents extra")


class Run(NamedTuple):
    """A stored run: the arguments of `edgecache run` that made it, its number of rows, and a part of its report."""

    release: str
    folder: str
    arguments: str
    policies: str
    rows: int
    reported: str
    kept_rows: int = 3  # of `episodes.csv`, when a test cuts it short

    def command(self):
        policies = [f"--policy={name}" for name in self.policies.split()]
        return ["run", *self.arguments.split(), *policies, "--out", self.folder]


class Training(NamedTuple):
    """A stored training that was killed: the arguments of `edgecache train`, and the whole length of its curve."""

    release: str
    agent: str
    arguments: str
    steps: int
    points: int

    @property
    def folder(self):
        return Path("training", self.agent)

    def command(self):
        schedule = f"--steps {self.steps} --checkpoints 3 --validation-episodes 2 --seed 1 --device cpu"
        return ["train", self.agent, *self.arguments.split(), *schedule.split(), "--out", self.folder]


PLANNERS = (
    "deferred-acceptance social-matching flexible-greedy restaurant-game most-popular round-select optimal "
    "fetch-aware-greedy two-rate-greedy trend-greedy social-feed-greedy local-search look-ahead "
    "qlru-delta online-gradient generalist forecast"
)
RUNS = [
    Run(
        release="0.1.0",
        folder="run",
        arguments="scenario.toml EdgeCache-Small-v0 --set slots=10 --seeds 2 --bound",
        policies="lru entrant:Favorites,loyalty=2 ppo forecast mine=training/forecast "
        "fetch-aware-greedy most-popular ftpl online-gradient",
        rows=40,
        reported="| entrant:Favorites,loyalty=2 | 0.351 ± 0.181 |",
    ),
    Run(
        release="0.2.0",
        folder="run",
        arguments="one-cell.toml streets.toml rolling.toml --seeds 2 --bound --keep-slots",
        policies="s3-fifo look-ahead alone=entrant:Favorites@per-cell,loyalty=2 "
        "mine=training/generalist team=training/mappo",
        rows=46,
        reported="| look-ahead | 0.234 ± 0.993 | 0.300 | 0.300 |",
    ),
    Run(
        release="0.2.0",
        folder="hits",
        arguments="cells.toml friends.toml streets.toml rolling.toml --set objective=hits --seeds 2 --bound",
        policies=PLANNERS,
        rows=154,
        reported="| look-ahead | 0.712 ± 0.088 | 0.452 | 0.683 |",
        kept_rows=111,
    ),
    Run(
        release="0.2.0",
        folder="byte-hits",
        arguments="cells.toml streets.toml rolling.toml --set objective=byte-hits --seeds 1 --bound",
        policies=PLANNERS,
        rows=58,
        reported="| look-ahead | 0.677 | 0.423 | 0.705 |",
        kept_rows=38,
    ),
    Run(
        release="0.2.0",
        folder="varied",
        arguments="varied.toml --seeds 3 --bound",
        policies="lru fetch-aware-greedy fetch-aware-greedy@oracle look-ahead",
        rows=18,
        reported="| look-ahead | 0.542 ± 0.032 | 0.707 | 0.707 |",
    ),
]
TRAININGS = [
    Training("0.1.0", "ppo", "--env EdgeCache-Small-v0 --set slots=20", steps=9600, points=3),
    Training("0.1.0", "forecast", "--env EdgeCache-Small-v0 --set slots=20", steps=4800, points=3),
    Training("0.1.0", "sb3-ppo", "--env EdgeCache-Small-v0 --set slots=20", steps=24_576, points=3),
    # The generalist's curve has one more point, from before it learns.
    Training("0.2.0", "generalist", "--env varied.toml --env streets.toml --set slots=10", steps=3000, points=4),
    Training("0.2.0", "mappo", "--env varied.toml --env streets.toml --set slots=10", steps=2400, points=3),
]
each_run = pytest.mark.parametrize("run", RUNS, ids=lambda run: f"{run.release}/{run.folder}")


@pytest.fixture
def enter_study(tmp_path, monkeypatch):
    """A function that goes into a copy of a release's files, as if they had been made there."""

    def enter(release):
        folder = shutil.copytree(HERE / release, tmp_path / "study")
        manifest = folder / "run" / "manifest.json"
        manifest.write_text(manifest.read_text().replace("/tmp/study", str(folder)))  # Version 1's paths are absolute.
        monkeypatch.chdir(folder)
        monkeypatch.syspath_prepend(folder)

    yield enter
    sys.modules.pop("entrant", None)


def keep_first_rows(path, count):
    """Cuts a table short, as a kill would."""
    header, *rows = path.read_text().splitlines(keepends=True)
    path.write_text(header + "".join(rows[:count]))


def episode_of(row):
    return row["scenario"], row["policy"], row["seed"]


def assert_same_values(rows, stored_rows, columns):
    """Numbers may differ by one part in a million."""
    for row, stored in zip(rows, stored_rows, strict=True):
        assert episode_of(row) == episode_of(stored)
        for name in columns:
            assert float(row[name]) == pytest.approx(float(stored[name]), rel=1e-6), (name, stored)


@pytest.mark.parametrize("release", RELEASES)
def test_a_program_gives_the_same_figures(enter_study, release):
    enter_study(release)
    done = subprocess.run([sys.executable, "program.py", "now.json"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    then = json.loads(Path("figures.json").read_text())
    now = json.loads(Path("now.json").read_text())
    if find_spec("torch") and find_spec("pettingzoo"):
        assert set(now) == set(then)
    for name, figures in now.items():
        assert figures == pytest.approx(then[name], rel=1e-6), name


@needs_torch
@pytest.mark.slow
@each_run
def test_a_run_verifies_and_is_reported(enter_study, edgecache, run):
    enter_study(run.release)
    verified = f"Verified: replayed {run.rows} of {run.rows} rows; checked all inputs and sums.\n"
    assert edgecache("verify", run.folder) == (0, verified)
    assert edgecache("report", run.folder)[0] == 0
    assert run.reported in Path(run.folder, "report.md").read_text("utf-8")


def test_a_run_whose_results_were_corrected_since_still_verifies(enter_study, edgecache):
    enter_study("0.2.0")
    status, printed = edgecache("verify", "corrected")
    assert status == 0
    assert "replayed 28 of 28 rows" in printed
    assert "The stored bound of 'skewed.toml' does not hold" in printed


@needs_torch
@pytest.mark.slow
@each_run
def test_a_run_that_was_cut_short_resumes_to_the_same_scores(enter_study, edgecache, run):
    enter_study(run.release)
    episodes = Path(run.folder, "episodes.csv")
    slots = Path(run.folder, "slots.csv")
    stored_episodes = read_csv(episodes)
    stored_slots = read_csv(slots) if slots.exists() else []
    keep_first_rows(episodes, run.kept_rows)
    kept = read_csv(episodes)
    if stored_slots:
        kept_episodes = {episode_of(row) for row in kept}
        keep_first_rows(slots, sum(episode_of(row) in kept_episodes for row in stored_slots))

    assert edgecache(*run.command())[0] == 0

    resumed = read_csv(episodes)
    # Equal times show that the rows that were kept were not played again.
    assert [row["decision_ms"] for row in resumed[: len(kept)]] == [row["decision_ms"] for row in kept]
    assert_same_values(resumed, stored_episodes, ["delay_saved", "local_hits", "backhaul_bytes"])
    if stored_slots:
        assert_same_values(read_csv(slots), stored_slots, ["slot", "delay", "backhaul_bytes", "hit_bytes"])


@needs_torch
@pytest.mark.slow
@pytest.mark.parametrize("training", TRAININGS, ids=lambda training: f"{training.release}/{training.agent}")
def test_a_checkpoint_resumes_and_finishes(enter_study, edgecache, training):
    from edgecache_agents.weights import Weights

    enter_study(training.release)
    checkpoint = training.folder / "checkpoint.safetensors"
    stored = Weights.load(checkpoint).about["curve"]
    assert len(stored) == training.points - 2

    assert edgecache(*training.command())[0] == 0

    curve = Weights.load(checkpoint).about["curve"]
    assert curve[: len(stored)] == stored
    assert len(curve) == training.points
    assert curve[-1]["step"] >= training.steps  # A learner finishes its last round.
    assert evaluate(training.folder, "EdgeCache-Small-v0", 2, slots=20).delay_saved > 0.2


def named_modules():
    """A test case for each module that a release named: its path, and the names that any release used from it."""
    names_of_module = {}
    for release in RELEASES:
        for line in (HERE / "names" / f"{release}.txt").read_text().splitlines():
            if not line.startswith("#"):
                path, name = line.split(":")
                names_of_module.setdefault(path, set()).add(name)
    for path, names in names_of_module.items():
        marks = [needs_torch] if path in MODULES_WITH_TORCH else []
        yield pytest.param(path, sorted(names), id=path, marks=marks)


@pytest.mark.parametrize(("path", "names"), list(named_modules()))
def test_a_module_that_a_release_named_still_has_its_names(path, names):
    module = import_module(path)
    assert [name for name in names if not hasattr(module, name)] == []
