"""The training loop: validation, checkpoints, resuming and the learning curve."""

import json
import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.utils.tensorboard import SummaryWriter

from edgecache_agents.catalog import BEST, make_learner, make_player
from edgecache_agents.training_plan import Plan
from edgecache_agents.weights import Weights
from edgecache_env import EdgeCacheError, Scenario, evaluate
from edgecache_env.benchmark.statistics import Estimate, mean_estimate
from edgecache_env.cli.terminal import progress_bar
from edgecache_env.loading.sources import ScenarioSource
from edgecache_env.reports.curves import Curves
from edgecache_env.seeds import VALIDATION_SEEDS
from edgecache_env.support.files import sole_writer, write_atomically
from edgecache_env.version import package_versions

_CHECKPOINT = "checkpoint.safetensors"
_RIVALS = ("random", "lru", "flexible-greedy", "fetch-aware-greedy")


def train(
    agent: str,
    env: ScenarioSource | Sequence[ScenarioSource] | None = None,
    *,
    out: str | os.PathLike[str],
    seed: int = 0,
    steps: int | None = None,
    checkpoints: int = 10,
    validation_episodes: int = 8,
    device: str = "cpu",
    **settings: Any,
) -> Path:
    """Train an agent into the folder `out`, or go on from its last checkpoint. Returns the folder, which is a policy.

    Args:
        env: the flagship by default. `generalist` and `mappo` also take a list, and by default have their own.
        seed: which of 10,000 runs; each has training episodes of its own.
        steps: environment steps; by default, those behind the published figures.
        checkpoints: how many times to validate and save.
        validation_episodes: of each scenario.
        settings: changes to every scenario. Of a trace, only the earlier part is used.
    """
    schedule = {"seed": seed, "steps": steps, "checkpoints": checkpoints, "validation_episodes": validation_episodes}
    plan, folder = Plan.of(agent, env, schedule, settings), Path(out)
    try:
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise EdgeCacheError(f"Cannot train on device {device!r}: {str(error).splitlines()[0]}") from None
    with sole_writer(folder):
        _train(plan, folder, device)
    return folder


def _train(plan: Plan, folder: Path, device: str) -> None:
    last = _last_checkpoint(plan, folder)
    curve: list[dict[str, float]] = last.about["curve"] if last else []
    done, total, checkpoints = (
        int(curve[-1]["step"]) if curve else 0,
        plan.schedule["steps"],
        plan.schedule["checkpoints"],
    )
    learner = make_learner(plan.agent, plan.setups, plan.first_seed(len(curve)), device)
    if last:
        learner.restore(last.tensors)
    about = plan.stored() | {"command": plan.command, "settings": learner.settings, "versions": package_versions()}
    write_atomically(folder / "settings.json", json.dumps(about, indent=1).encode())

    started = time.perf_counter() - (curve[-1]["seconds"] if curve else 0)
    rivals = {name: _validate(plan, name) for name in _RIVALS}
    with (
        SummaryWriter(folder / "tensorboard", purge_step=done + 1) as log,
        progress_bar("Steps", total, done) as advance,
    ):
        while done < total:
            if curve or not learner.starts_as_a_policy:
                until = min(total, -(-total * (done * checkpoints // total + 1) // checkpoints))
                done = learner.learn(done, until, total, advance)
            weights = Weights(learner.network.state_dict(), about | {"step": done})
            score = _validate(plan, _player_of(weights))
            if all(score.value > point["value"] for point in curve):
                weights.save(folder / BEST)
            curve.append({"step": done, "seconds": time.perf_counter() - started} | score._asdict())
            Weights(learner.state(), about | {"curve": curve}).save(folder / _CHECKPOINT)
            log.add_scalar(f"validation/{plan.setups[0].scenario.metric}", score.value, done)
            for name, value in learner.diagnostics().items():
                log.add_scalar(name, value, done)
            log.flush()
            _draw(plan, curve, rivals).save(folder / "curve")
    if not (folder / "curve.png").exists():
        _draw(plan, curve, rivals).save(folder / "curve")


def _player_of(weights: Weights) -> Callable[[Scenario], Any]:
    return lambda scenario: make_player(scenario, weights)


def _validate(plan: Plan, policy: Any) -> Estimate:
    """Each scenario weighs the same."""
    seeds = VALIDATION_SEEDS[: plan.schedule["validation_episodes"]]
    results = [evaluate(policy, setup, seeds) for setup in plan.distinct]
    if len(results) == 1:
        return results[0].estimate()
    return mean_estimate(np.mean([[getattr(e, result.metric) for e in result.episodes] for result in results], axis=0))


def _last_checkpoint(plan: Plan, folder: Path) -> Weights | None:
    if not (folder / _CHECKPOINT).exists():
        if not (folder / "settings.json").exists() and any(not path.name.startswith(".") for path in folder.iterdir()):
            raise EdgeCacheError(f"{folder} holds other files; choose an empty folder.")
        return None
    last = Weights.load(folder / _CHECKPOINT)
    if differing := plan.differences(last.about):
        raise EdgeCacheError(f"{folder} holds a run with another {', '.join(differing)}; choose another folder.")
    return last


def _draw(plan: Plan, curve: list[dict[str, float]], rivals: dict[str, Estimate]) -> Curves:
    first, count = plan.setups[0].scenario, len(plan.distinct)
    title = f"{plan.agent} on {first.base if count == 1 else f'{count} scenarios'}"
    figure = Curves(title, "steps", f"{first.metric.replace('_', ' ')} on validation episodes")
    for point in curve:
        figure.add(plan.agent, point["step"], Estimate(point["value"], point["low"], point["high"]))
    for name, score in rivals.items():
        for step in (0, curve[-1]["step"]):
            figure.add(name, step, score)
    return figure
