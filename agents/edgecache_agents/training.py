"""The training loop: validation, checkpoints, resuming and the learning curve."""

import json
import os
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch
from torch.utils.tensorboard import SummaryWriter

from edgecache_agents.catalog import BEST_WEIGHTS, make_learner, make_player
from edgecache_agents.federation import AveragingCells, LoneCells
from edgecache_agents.federation_plan import Federation
from edgecache_agents.learner import Learner
from edgecache_agents.training_plan import TrainingPlan
from edgecache_agents.weights import Weights
from edgecache_env import EdgeCacheError, Scenario, evaluate
from edgecache_env.benchmark.evaluation import mean_over_scenarios
from edgecache_env.benchmark.statistics import Estimate
from edgecache_env.cli.terminal import progress_bar
from edgecache_env.loading.sources import ScenarioSource
from edgecache_env.reports.curves import Curves
from edgecache_env.seeds import VALIDATION_SEEDS
from edgecache_env.support.files import sole_writer, write_atomically
from edgecache_env.version import package_versions

_CHECKPOINT = "checkpoint.safetensors"
_SETTINGS = "settings.json"
_BASELINES = ("random", "lru", "flexible-greedy", "fetch-aware-greedy")  # drawn beside the learning curve

# A learning curve has a point for each checkpoint: its `step` and `seconds`, and the validation score's `value`, `low`
# and `high`. A checkpoint stores the curve so far.
_Curve = list[dict[str, float]]


def train(
    agent: str | type[Learner],
    env: ScenarioSource | Sequence[ScenarioSource] | None = None,
    *,
    out: str | os.PathLike[str],
    seed: int = 0,
    steps: int | None = None,
    checkpoints: int = 10,
    validation_episodes: int = 8,
    device: str = "cpu",
    federation: str = "central",
    rounds: int | None = None,
    local_steps: int | None = None,
    participation: float = 1.0,
    **settings: Any,
) -> Path:
    """Train an agent into the folder `out`, or go on from its last checkpoint. Returns the folder, which is a policy.

    Args:
        agent: the name of one of ours, or a subclass of `Learner` or its `module:Class`.
        env: the flagship by default. An agent with a `scenario_mix` also takes a list, and by default has its own.
        seed: which of 10,000 runs; each has training episodes of its own.
        steps: environment steps, or minibatches for `sequence-net`; by default, those behind the published figures.
        checkpoints: how many times to validate and save.
        validation_episodes: of each scenario.
        federation: "central" learns from all cells' data. With "average" each cell learns from its own, and their
            weights are averaged in rounds. With "none" each keeps its own weights.
        rounds, local_steps: of "average". Their product is `steps`; by default there are 100 rounds.
        participation: the share of the cells that take part in a round.
        settings: changes to every scenario. Of a trace, only the earlier part is used.
    """
    schedule = {"seed": seed, "steps": steps, "checkpoints": checkpoints, "validation_episodes": validation_episodes}
    name = agent if isinstance(agent, str) else f"{agent.__module__}:{agent.__qualname__}"
    if name.startswith("__main__:"):
        message = f"Only this program can play the weights of {name}. For `edgecache run`, put the class in a module."
        warnings.warn(message, stacklevel=2)
    plan = TrainingPlan.of(name, env, schedule, settings, Federation(federation, rounds, local_steps, participation))
    folder = Path(out)
    _check_device(device)
    with sole_writer(folder):
        _train(plan, folder, device)
    return folder


def _check_device(device: str) -> None:
    try:
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise EdgeCacheError(f"Cannot train on device {device!r}: {str(error).splitlines()[0]}") from None


def _train(plan: TrainingPlan, folder: Path, device: str) -> None:
    """Learn, validate and save in turns, from the folder's last checkpoint to the plan's last step."""
    learner, curve = _start_or_resume(plan, folder, device)
    about = plan.stored() | {
        "command": plan.command,
        "settings": dict(learner.settings),
        "versions": package_versions(),
    }
    about["used_rows"] = plan.used_rows()
    about["code_hashes"] = plan.code_hashes()
    about["catalog_hash"] = plan.catalog_hash()
    about["data_terms"] = plan.data_terms()
    about["bytes_sent"] = learner.bytes_sent()
    _write_settings(folder, about)

    total = plan.schedule["steps"]
    done = int(curve[-1]["step"]) if curve else 0
    earlier_seconds = curve[-1]["seconds"] if curve else 0
    started = time.perf_counter() - earlier_seconds
    baselines = {name: _validate(plan, name) for name in _BASELINES}
    with (
        SummaryWriter(folder / "tensorboard", purge_step=done + 1) as tensorboard,
        progress_bar("Steps", total, done) as advance,
    ):
        while done < total:
            is_untrained_point = learner.validates_before_training and not curve
            if not is_untrained_point:
                done = learner.learn_checked(done, until=plan.next_checkpoint(done), total=total, advance=advance)

            about["bytes_sent"] = learner.bytes_sent()
            weights = Weights(learner.network.state_dict(), about | {"step": done})
            score = _validate_weights(plan, weights)
            if all(score.value > point["value"] for point in curve):
                weights.save(folder / BEST_WEIGHTS)
            curve.append({"step": done, "seconds": time.perf_counter() - started} | score._asdict())
            Weights(learner.state(), about | {"curve": curve}).save(folder / _CHECKPOINT)
            _write_settings(folder, about)

            scalars = {f"validation/{plan.setups[0].scenario.metric}": score.value} | learner.diagnostics()
            for name, value in scalars.items():
                tensorboard.add_scalar(name, value, done)
            tensorboard.flush()
            _draw(plan, curve, baselines).save(folder / "curve")
    if not (folder / "curve.png").exists():  # The run was stopped between its last checkpoint and the figure.
        _draw(plan, curve, baselines).save(folder / "curve")


def _write_settings(folder: Path, about: dict[str, Any]) -> None:
    write_atomically(folder / _SETTINGS, json.dumps(about, indent=1).encode())


def _new_learner(plan: TrainingPlan, seed: int, device: str) -> Learner:
    """The agent's learner or, in federated training, one that is made of a learner for each cell."""

    def learner_for(cell: int | None) -> Learner:
        learner = make_learner(plan.agent, plan.setups, seed, device, cell=cell)
        if not isinstance(getattr(learner, "network", None), torch.nn.Module):
            raise EdgeCacheError(f"{plan.agent} should set self.network to a torch module, in __init__.")
        return learner

    if not plan.federation.is_by_cell:
        return learner_for(None)
    cells = [learner_for(cell) for cell in range(plan.setups[0].scenario.cells)]
    return LoneCells(cells) if plan.federation.kind == "none" else AveragingCells(cells, plan.federation, seed)


def _start_or_resume(plan: TrainingPlan, folder: Path, device: str) -> tuple[Learner, _Curve]:
    """The learner and its curve so far: new, or as the folder's checkpoint left them."""
    checkpoint = _last_checkpoint(plan, folder)
    curve: _Curve = checkpoint.about["curve"] if checkpoint else []
    learner = _new_learner(plan, plan.learner_seed(len(curve)), device)
    if checkpoint:
        learner.restore(checkpoint.tensors)
    return learner, curve


def _last_checkpoint(plan: TrainingPlan, folder: Path) -> Weights | None:
    """The folder's checkpoint, if it has one. A folder with another run, or with other files, is refused."""
    if not (folder / _CHECKPOINT).exists():
        holds_files = any(not path.name.startswith(".") for path in folder.iterdir())
        if holds_files and not (folder / _SETTINGS).exists():
            raise EdgeCacheError(f"{folder} holds other files; choose an empty folder.")
        return None
    checkpoint = Weights.load(folder / _CHECKPOINT)
    differing = plan.differences(checkpoint.about)
    if differing:
        raise EdgeCacheError(f"{folder} holds a run with another {', '.join(differing)}; choose another folder.")
    return checkpoint


def _validate_weights(plan: TrainingPlan, weights: Weights) -> Estimate:
    def policy(scenario: Scenario) -> Any:
        return make_player(scenario, weights)

    return _validate(plan, policy)


def _validate(plan: TrainingPlan, policy: Any) -> Estimate:
    """A policy's score on the validation episodes. Each scenario weighs the same, however often it is listed."""
    seeds = VALIDATION_SEEDS[: plan.schedule["validation_episodes"]]
    results = [evaluate(policy, setup, seeds) for setup in plan.distinct_setups]
    return mean_over_scenarios(results)


def _draw(plan: TrainingPlan, curve: _Curve, baselines: dict[str, Estimate]) -> Curves:
    """The figure of the learning curve, with a level line for each baseline."""
    first_scenario = plan.setups[0].scenario
    scenario_count = len(plan.distinct_setups)
    trained_on = first_scenario.base if scenario_count == 1 else f"{scenario_count} scenarios"
    score_label = f"{first_scenario.metric.replace('_', ' ')} on validation episodes"
    figure = Curves(f"{plan.agent} on {trained_on}", "steps", score_label)
    for point in curve:
        figure.add(plan.agent, point["step"], Estimate(point["value"], point["low"], point["high"]))
    for name, score in baselines.items():
        figure.add(name, 0, score)
        figure.add(name, curve[-1]["step"], score)
    return figure
