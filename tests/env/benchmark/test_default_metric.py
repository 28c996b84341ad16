"""Where no metric is named, it is that of the scenario's objective."""

import csv

import numpy as np
import pytest

from edgecache_env import evaluate

SMALL = "EdgeCache-Small-v0"


def played(policy, objective):
    return evaluate(policy, SMALL, 3, slots=10, size_spread=0.5, objective=objective)


def mean(result, column):
    return np.mean([getattr(episode, column) for episode in result.episodes])


@pytest.mark.parametrize(
    ("objective", "column"), [("delay", "delay_saved"), ("hits", "hit_ratio"), ("byte-hits", "byte_hit_ratio")]
)
def test_the_score_the_difference_and_the_printed_form_follow_the_objective(objective, column):
    lru = played("lru", objective)
    random = played("random", objective)
    assert lru.score.value == pytest.approx(mean(lru, column))
    assert lru.minus(random).value == pytest.approx(mean(lru, column) - mean(random, column))
    assert str(lru).startswith(f"{column.replace('_', ' ')} {mean(lru, column):.3f} ± ")
    assert f"delay saved {mean(lru, 'delay_saved'):.3f}" in str(lru)
    assert lru.delay_saved == pytest.approx(mean(lru, "delay_saved"))


def test_a_difference_across_objectives_says_which_metric_it_is_in():
    lru = played("lru", "hits")
    random = played("random", "delay")
    with pytest.warns(UserWarning, match="this difference is in delay_saved"):
        difference = lru.minus(random)
    assert difference.value == pytest.approx(mean(lru, "delay_saved") - mean(random, "delay_saved"))


def test_a_sweep_of_scenarios_with_different_objectives_draws_each_by_its_own(edgecache, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for objective in ("delay", "hits"):
        settings = f'base = "{SMALL}"\nslots = 10\nsize_spread = 0.5\nobjective = "{objective}"\n'
        (tmp_path / f"{objective}.toml").write_text(settings)
    edgecache("run", "delay.toml", "hits.toml", "--sweep", "zipf=1.0", "--policy", "lru", "--seeds", 3, "--out", "out")
    with (tmp_path / "out/sweep-hit_ratio.csv").open() as file:
        (point,) = csv.DictReader(file)
    assert float(point["hit ratio"]) == pytest.approx(mean(evaluate("lru", "hits.toml", 3, zipf=1.0), "hit_ratio"))
    assert "delay saved" in (tmp_path / "out/sweep.csv").read_text()
