"""Measures every figure of docs/agents.md: `python examples/agent_results.py FOLDER`.

It trains two runs at a time on one core each, prints the tables, and draws the learning curves as
FOLDER/generalist.png. The shipped agents' and the baselines' scores are those of the official boards, which
`make leaderboard` makes. It needs the public traces. What FOLDER holds already is kept, so it can be resumed.
"""

import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO

import edgecache_agents
from edgecache_agents.weights import Weights
from edgecache_env import SHIFT_IDS, evaluate
from edgecache_env.benchmark.statistics import Estimate, paired_estimate
from edgecache_env.benchmark.suites import BASELINES, SUITES
from edgecache_env.reports.board import boards_of
from edgecache_env.reports.curves import Curves
from edgecache_env.reports.merging import merge_runs
from edgecache_env.scenario.ids import short_name
from edgecache_env.seeds import TRAINING_SEEDS
from edgecache_env.wrappers import DownloadActions, SwapActions

FLAGSHIP, SMALL, STREETS = "EdgeCache-v0", "EdgeCache-Small-v0", "EdgeCache-Streets-v0"
RIVALS = (*BASELINES, "local-search", "optimal")
DOCS = Path(__file__).parents[1] / "docs"
OFFICIAL = {"standard-v2": DOCS / "leaderboard", "shift-v1": DOCS / "shift-v1"}
CLASSIC = ("lru", "lfu", "fifo", "decayed-lfu", "sieve", "s3-fifo", "arc", "gdsf", "ftpl")
UNTRAINED = "untrained=generalist,untrained=true"
SHIPPED_SCHEDULE = {"checkpoints": 5, "validation_episodes": 3}
# The stock recipes, each with its id and its number of training runs.
STOCK = [
    ("sb3-ppo-downloads", STREETS, 3),
    *((agent, FLAGSHIP, 1) for agent in ("sb3-ppo", "sb3-a2c", "sb3-sac", "sb3-dqn")),
    ("sb3-ppo-bare", SMALL, 1),
]


def folder_of(root, agent, env_id, run):
    return root / "-".join([agent, *(env_id.split("-")[1:-1] if env_id else ()), str(run)])


def train(root, agent, env_id, run):
    """The learning curve of one run."""
    torch.set_num_threads(1)
    out = folder_of(root, agent, env_id, run)
    edgecache_agents.train(agent, env_id, out=out, seed=run, **({} if env_id else SHIPPED_SCHEDULE))
    return Weights.load(out / "checkpoint.safetensors").about["curve"]


def with_defaults(root, wrapped):
    """The test scores of Stable-Baselines3's PPO just as a newcomer calls it, after 50,000 steps."""
    torch.set_num_threads(1)
    saved = root / f"defaults-{'swap' if wrapped else 'bare'}.txt"
    if not saved.exists():
        env = SwapActions(gym.make(FLAGSHIP)) if wrapped else gym.make(FLAGSHIP)
        model = PPO("MultiInputPolicy", env, seed=TRAINING_SEEDS[0]).learn(50_000)
        np.savetxt(saved, test_scores(model, FLAGSHIP, FLAGSHIP))
    return np.loadtxt(saved, ndmin=2)


def test_scores(policy, env, env_id):
    return np.array(
        [[each.delay_saved for each in evaluate(policy, env, SUITES["standard-v2"].seeds(env_id)).episodes]]
    )


def play(out, suite, ids, policies):
    """The suite's official boards by id, with these policies added on these ids."""
    words = ["run", *ids, "--suite", suite, "--jobs", "2", "--out", str(out)]
    words += [word for policy in policies for word in ("--policy", str(policy))]
    subprocess.run([sys.executable, "-m", "edgecache_env", *words], check=True, stdout=subprocess.DEVNULL)
    merged = merge_runs([OFFICIAL[suite], out])
    return {board.name: board for board in boards_of(merged.manifest.scenarios, merged.rows)}


def table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print()


def points(one, other):
    """The paired lead in points, which are hundredths of delay saved."""
    lead = paired_estimate(one, other)
    return f"{100 * lead.value:+.2f} ± {100 * (lead.high - lead.value):.2f}"


def best_of(board, labels):
    return max(
        (label for label in labels if label in board.labels(oracle=False)),
        key=lambda label: board.measure(label).mean(),
    )


def on_the_board(board, but):
    return [label for label in board.labels(oracle=False) if label not in ("untrained", but)]


def generalist_rows(boards):
    for env_id, board in boards.items():
        own, baseline = board.measure("generalist"), best_of(board, RIVALS)
        best = best_of(board, on_the_board(board, but="generalist"))
        yield [
            *(short_name(env_id), f"{own.mean():.3f}"),
            *(f"`{baseline}`", points(own, board.measure(baseline))),
            "the same" if best == baseline else f"`{best}`: {points(own, board.measure(best))}",
            points(own, board.measure("untrained")),
        ]


def agent_row(agent, board, scores, curves):
    best = best_of(board, on_the_board(board, but=agent))
    minutes = f"{max(curve[-1]['seconds'] for curve in curves) / 60:.0f}" if curves else ""
    return [
        f"`{agent}`",
        board.name,
        len(scores),
        minutes,
        paired_estimate(scores),
        f"`{best}`",
        points(scores, board.measure(best)),
    ]


def rules_through_the_wrapper():
    """The scores of fixed rules on Streets. Those with a knob are tuned on training seeds."""
    env, rng = DownloadActions(gym.make(STREETS)), np.random.default_rng(0)
    rules = {
        "always all six": [lambda _: np.ones(9)],
        "never any": [lambda _: -np.ones(9)],
        "a random number": [lambda _: rng.uniform(-1, 1, 9)],
        "the best fixed number": [lambda _, n=n: np.full(9, n / 3 - 1) for n in range(1, 7)],
        "the best threshold on the gain": [
            lambda seen, least=least: np.sign(seen["downloads"][2::3] - least)
            for least in (-1.1, -1, -0.9, -0.7, -0.5, 0)
        ],
    }
    for name, forms in rules.items():
        best = (
            max(forms, key=lambda form: evaluate(form, env, TRAINING_SEEDS[:8]).delay_saved) if forms[1:] else forms[0]
        )
        yield name, test_scores(best, env, STREETS)


def draw(curves, path):
    figure = Curves("What training adds to generalist", "steps", "points over the untrained agent", of_policies=False)
    for run, curve in enumerate(curves):
        for point in curve:
            figure.add(f"run {run}", point["step"], Estimate(*[100 * (point["value"] - curve[0]["value"])] * 3))
    figure.save(path)


def main(root):
    root.mkdir(parents=True, exist_ok=True)
    trials = [("generalist", None, 3), ("mappo", None, 3), *STOCK]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        running = {
            (agent, env_id): [pool.submit(train, root, agent, env_id, run) for run in range(runs)]
            for agent, env_id, runs in trials
        }
        newcomers = list(pool.map(with_defaults, [root] * 2, (True, False)))
        curves = {key: [future.result() for future in futures] for key, futures in running.items()}
    draw(curves["generalist", None], root / "generalist")

    # It is too slow for the board on these ids, but it is a rival there all the same.
    slow = [
        env_id
        for env_id in SUITES["standard-v2"].episodes
        if env_id not in SUITES["standard-v2"].only_on["local-search"]
    ]
    play(root / "standard-v2", "standard-v2", slow, ["local-search"])
    standard = play(root / "standard-v2", "standard-v2", [], [UNTRAINED])
    shifted = play(root / "shift-v1", "shift-v1", SHIFT_IDS, [UNTRAINED])
    header = [
        "Scenario",
        "Delay saved",
        "Best baseline",
        "Lead over it",
        "Lead over the best of all others",
        "Learning adds",
    ]
    table(header, generalist_rows(standard | {env_id: shifted[env_id] for env_id in SHIFT_IDS}))

    rows, stock = [], {}
    for agent, env_id in [
        (agent, env_id) for agent in ("generalist", "mappo", "forecast", "ppo") for env_id in (FLAGSHIP, STREETS)
    ]:
        rows.append(agent_row(agent, standard[env_id], standard[env_id].measure(agent), curves.get((agent, None))))
    for agent, env_id, runs in STOCK:
        labeled = [f"{agent}={folder_of(root, agent, env_id, run)}" for run in range(runs)]
        stock[agent] = play(root / "stock", "standard-v2", [env_id], labeled)[env_id].measure(agent)
        rows.append(agent_row(agent, standard[env_id], stock[agent], curves[agent, env_id]))
    for name, scores in zip(("PPO(SwapActions(env))", "PPO(env)"), newcomers, strict=True):
        rows.append(agent_row(name, standard[FLAGSHIP], scores, None))
    table(["Agent", "Id", "Runs", "Minutes", "Delay saved", "Best on the board", "Lead over it"], rows)

    rows, streets = [], standard[STREETS]
    for board in (standard[FLAGSHIP], streets):
        rival = best_of(board, CLASSIC)
        rows.append(
            [
                "`mappo`",
                board.name,
                f"`{rival}`, the best classic cache",
                points(board.measure("mappo"), board.measure(rival)),
            ]
        )
    rival = best_of(streets, [name for name in RIVALS if name != "look-ahead"])
    for name, scores in [
        (f"`{rival}`, the best that only counts", streets.measure(rival)),
        *rules_through_the_wrapper(),
    ]:
        rows.append(["`sb3-ppo-downloads`", STREETS, name, points(stock["sb3-ppo-downloads"], scores)])
    table(["Agent", "Id", "Rival", "Lead"], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
