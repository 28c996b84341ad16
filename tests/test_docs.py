"""The manual's code runs, its commands parse, its links lead somewhere, and its tables are whole."""

import re
import runpy
import shlex
import tomllib

import pandas as pd
import pytest
import typer

import edgecache_agents
import edgecache_env
from edgecache_env import Scenario
from edgecache_env.cli import build_app
from edgecache_env.data.limits import LIMITS
from edgecache_env.policies.names import registered_policies
from edgecache_env.wrappers import Flat, SwapActions
from helpers import ROOT, make

NOT_PAGES = {ROOT / "docs/index.md", *(ROOT / "docs/entries").rglob("*.md")}
PAGES = [ROOT / "README.md", *sorted(set((ROOT / "docs").rglob("*.md")) - NOT_PAGES)]
TUTORIAL = ROOT / "docs/tutorial.md"
AGENT_TUTORIAL = ROOT / "docs/agent-tutorial.md"
RECIPES = ROOT / "docs/other-forms.md"  # They need files, which tests/env/data/test_other_forms.py makes.


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "python") and page not in (TUTORIAL, AGENT_TUTORIAL, RECIPES)],
    ids=lambda page: page.name,
)
def test_a_pages_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in blocks(page, "python"):
        for mention, module in (
            ("stable_baselines3", "torch"),
            ("edgecache_agents", "torch"),
            ("import torch", "torch"),
            ("parallel_env", "pettingzoo"),
        ):
            if mention in code:
                pytest.importorskip(module)
        exec(code.replace("50_000", "1"), names)  # Training is cut to one round.


def test_the_tutorial_runs_and_what_it_says_holds(edgecache, tmp_path, monkeypatch):
    pytest.importorskip("torch")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", TUTORIAL.read_text("utf-8"), re.M | re.S):
        if language == "python":
            (file := tmp_path / code.split()[1]).write_text(code)
            runpy.run_path(str(file))
        for line in re.findall(r"^edgecache (.*)", code.replace("\\\n", ""), re.M):
            shortened = line.replace("20000", "1200").replace("--seeds 5", "--seeds 2")
            assert edgecache(*shlex.split(shortened), *["--set", "slots=40"] * ("report" not in line))[0] == 0, line
    means = pd.read_csv("results/episodes.csv").groupby("policy")["delay_saved"].mean()
    assert means["generalist"] > means["thrifty"] > max(means["lru"], means["flexible-greedy"])
    assert means["trained"] > means["random"]
    assert all((tmp_path / name).is_file() for name in ("agent/curve.png", "results/report.html", "sizes/sweep.pdf"))


@pytest.mark.slow
def test_a_short_form_of_the_agent_tutorial_learns_from_reward(tmp_path, monkeypatch):
    torch = pytest.importorskip("torch")
    monkeypatch.chdir(tmp_path)
    code = "\n".join(blocks(AGENT_TUTORIAL, "python"))
    shorter = {"UPDATES = 1500": "UPDATES = 300", "PASSES = 12": "PASSES = 2", "TEST_SEEDS[:50]": "2"}
    for long, short in shorter.items():
        assert long in code
        code = code.replace(long, short)
    names = {}
    with torch.random.fork_rng():
        exec(code, names)
    assert names["trained"].delay_saved > max(names["forecast_only"].delay_saved, 0.4)
    assert (tmp_path / "why.png").is_file()


def test_the_api_reference_has_every_public_name():
    written = set(re.findall(r"^\.\. \w+:: ([\w.]+)", (ROOT / "docs/api.rst").read_text("utf-8"), re.M))
    names = {name.rpartition(".")[2] for name in written} | {*edgecache_env.planning.__all__, "__version__"}
    assert {*edgecache_env.__all__, *edgecache_agents.__all__} <= names


def test_every_command_in_the_manual_parses():
    lines = [line for page in PAGES for code in blocks(page, "sh") for line in code.replace("\\\n", "").splitlines()]
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("edgecache ")]
    group = typer.main.get_command(build_app())
    assert {words[0] for words in commands} == set(group.commands)
    for name, *arguments in commands:
        group.commands[name].make_context(name, arguments)


@pytest.mark.boards
def test_every_link_leads_to_a_file_and_every_page_is_linked():
    linked = {
        (page.parent / target).resolve()
        for page in [*PAGES, ROOT / "CONTRIBUTING.md"]
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))
    }
    assert [path for path in linked if not path.exists()] == []
    assert [page for page in PAGES[1:] if page not in linked] == []
    assert (ROOT / "docs" / "episode.gif").stat().st_size < 1e6


def test_every_setting_stands_with_its_default_and_every_policy_and_limit_too():
    rows = re.findall(
        r"^\| (`.*?) \| ?(.*?) ?\|", (ROOT / "docs/scenarios.md").read_text("utf-8").partition("## Settings")[2], re.M
    )
    written = {name: default for names, default in rows for name in re.findall(r"`(\w+)`", names)}
    assert set(written) == set(Scenario.model_fields)
    for name, value in Scenario().model_dump(mode="json").items():
        assert re.sub(r"\.0\b", "", str("" if value in (None, {}, []) else value)).lower() == written[name].lower(), (
            name
        )
    policies, data = ((ROOT / "docs" / page).read_text("utf-8") for page in ("policies.md", "data.md"))
    assert [name for name in registered_policies() if f"`{name}`" not in policies] == []
    assert all(f"| {what} | {most:,} |" in data for what, most in LIMITS.items())


@pytest.mark.parametrize(
    ("row", "wrap"), [("No wrapper", lambda env: env), ("`Flat`", Flat), ("`SwapActions`", SwapActions)]
)
def test_a_replay_buffer_takes_what_the_manual_says(row, wrap):
    buffers, env = pytest.importorskip("stable_baselines3.common.buffers"), wrap(make())
    kind = buffers.ReplayBuffer if wrap is Flat else buffers.DictReplayBuffer
    kept = vars(kind(1, env.observation_space, env.action_space)).values()
    arrays = [array for each in kept for array in (each.values() if isinstance(each, dict) else [each])]
    kilobytes = sum(getattr(array, "nbytes", 0) for array in arrays) / 1000
    assert f"| {row} | {kilobytes:.{int(kilobytes < 1)}f} kB" in (ROOT / "docs/own-tools.md").read_text("utf-8")


@pytest.mark.boards
def test_the_readmes_results_are_the_best_of_each_kind_on_the_board():
    rows = re.findall(r"^\| `(EdgeCache\S+)` \| (.*?) \|(.*)\|$", (ROOT / "README.md").read_text("utf-8"), re.M)
    episodes = pd.read_csv(ROOT / "docs/core-v1/episodes.csv").query("policy != 'foresight'")
    papers = ["deferred-acceptance", "social-matching", "flexible-greedy", "restaurant-game"]
    rivals = ["thompson", "epsilon-greedy", "cucb", "dqn"]
    no_planner = ["graph-net", "mappo", "ppo", "dqn"]
    learned = [*no_planner, "generalist", "forecast", "sequence-net"]
    assert [metric for _, metric, _ in rows] == ["delay saved"] * 3 + ["hit ratio"]
    for env_id, metric, cells in rows:
        means = episodes[episodes["scenario"] == env_id].groupby("policy")[metric.replace(" ", "_")].mean()
        groups = (means[papers], means.drop(learned, errors="ignore"), means[rivals], means[no_planner])
        for group, (score, name) in zip(groups, re.findall(r"(\S+) `(.+?)`", cells), strict=True):
            if name in means:  # Otherwise an entry from outside leads.
                assert score == f"{group.max():.3f}" == f"{group[name]:.3f}"
        assert means[means.index.isin(learned)].max() - groups[1].max() < 0.01  # as the README's limits say


@pytest.mark.boards
def test_the_gallery_is_that_of_todays_presets_and_boards():
    maker = runpy.run_path(str(ROOT / "docs/make_gallery.py"))
    page = (ROOT / "docs/gallery.md").read_text("utf-8")
    assert page == maker["gallery_page"]()
    assert set(re.findall(r"^`(EdgeCache\S+)`\.", page, re.M)) == {*edgecache_env.IDS, *edgecache_env.TRACE_IDS}


def test_the_table_of_agents_states_what_the_boards_do():
    page = (ROOT / "docs/agents.md").read_text("utf-8")
    written = re.findall(r"^\| \[?`([\w-]+)`[^|]*\|[^|]*\| (Yes|No) \| (\d+) \|", page, re.M)
    factories = {name: point.load() for name, point in registered_policies().items()}
    facts = {name: factory.facts for name, factory in factories.items() if factory.kind == "learned"}
    assert {name: (planner == "Yes", int(minutes)) for name, planner, minutes in written} == {
        name: (own.has_planner, own.training_minutes) for name, own in facts.items()
    }


def test_the_bibtex_entry_names_this_version():
    assert f"version {edgecache_env.__version__}}}" in (ROOT / "README.md").read_text("utf-8")


@pytest.mark.boards
def test_every_board_is_marked_as_generated_and_left_out_of_the_sdist():
    manifests = [*ROOT.glob("docs/*/manifest.json"), *ROOT.glob("tests/released/*/standard-*/manifest.json")]
    attributes = (ROOT / ".gitattributes").read_text("utf-8").splitlines()
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    left_out = project["tool"]["hatch"]["build"]["targets"]["sdist"]["exclude"]
    assert manifests
    for manifest in manifests:
        board = manifest.parent.relative_to(ROOT).as_posix()
        assert f"/{board}/** linguist-generated" in attributes
        assert f"/{board}/" in left_out
