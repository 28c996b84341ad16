"""Kernels stay in their files, the public names stay, and the diagram is the linter's contract."""

import inspect
import re
import tomllib
from importlib import import_module
from pathlib import Path

import edgecache_agents
import edgecache_baselines
import edgecache_env
from edgecache_env import planning, wrappers
from helpers import ROOT


def sources(package):
    root = Path(package.__file__).parent
    return {".".join(path.relative_to(root.parent).with_suffix("").parts): path for path in root.rglob("*.py")}


def test_a_kernel_calls_only_kernels_of_its_own_file():
    kernels = [
        getattr(import_module(module), name)
        for package in (edgecache_env, edgecache_baselines)
        for module, path in sources(package).items()
        for name in re.findall(r"^@\w*kernel\ndef (\w+)", path.read_text("utf-8"), re.M)
    ]
    calls = [
        (kernel.__module__, callee.__module__)
        for kernel in kernels
        for callee in inspect.getclosurevars(getattr(kernel, "py_func", kernel)).globals.values()
        if any(callee is other for other in kernels)
    ]
    assert len(calls) > 50
    assert [call for call in calls if call[0] != call[1]] == []


def test_the_public_names_stay():
    promised = {
        edgecache_env: "IDS EdgeCacheEnv EdgeCacheError Evaluation Policy Requests Scenario Site Snapshot __version__ "
        "evaluate load_scenario make_policy parallel_env read_trace wrappers",
        planning: "DemandEstimator PastRequests Predictor RequestLaw Routes Snapshot copy_values revealed_law",
        wrappers: "BinaryActions DiscreteActions SwapActions vector",
        edgecache_baselines: "blocking_pairs bound deferred_acceptance flexible_greedy "
        "restaurant_game round_select social_matching FetchAwareGreedy Follower Planner plan_with_fetches",
        edgecache_agents: "SB3VecEnv train",
    }
    for package, names in promised.items():
        assert set(names.split()) <= set(package.__all__)


def test_the_diagram_has_the_linters_layers_in_order():
    packages, layers, *_ = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"]
    diagram = re.search(r"```text\n(.*?)```", (ROOT / "docs/architecture.md").read_text("utf-8"), re.S)[1]
    drawn = [re.findall(r"\w+", line.strip().split("  ")[0]) for line in diagram.splitlines()]
    assert drawn == [layer.split(" : ") for layer in packages["layers"] + layers["layers"]]


def test_at_most_ten_modules_lie_loose():
    assert len(list((ROOT / "edgecache_env").glob("*.py"))) <= 10
