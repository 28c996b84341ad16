"""The two tables that only a board's report has: the best policy of each kind, and how each agent was trained."""

from collections.abc import Mapping

from edgecache_env.benchmark.entries import Facts
from edgecache_env.reports.board import Board
from edgecache_env.reports.kinds import stated_by_factory
from edgecache_env.support.tables import Table

_PAPERS = ("deferred-acceptance", "social-matching", "flexible-greedy", "restaurant-game")
_RIVALS = ("thompson", "epsilon-greedy", "cucb", "dqn", "wolpertinger")
_NOT_STATED = "not stated"


def known_facts(boards: list[Board], stated: Mapping[str, Facts]) -> dict[str, Facts | None]:
    """By label: the facts that entry files state, those of the shipped agents, and None for any other agent."""
    entry_of_label = {entry.label: entry for board in boards for entry in board.stage.policies}
    facts: dict[str, Facts | None] = {}
    for label, entry in entry_of_label.items():
        if label in stated:
            facts[label] = stated[label]
        elif entry.is_path or stated_by_factory(entry, "kind") == "learned":
            own = stated_by_factory(entry, "facts")
            # Under another label, it may have options that the facts do not hold for.
            facts[label] = own if isinstance(own, Facts) and label == entry.name else None
    return facts


def facts_table(facts: Mapping[str, Facts | None]) -> Table:
    """How each of these policies was made."""
    header = ["policy", "minutes of training", "planner inside", "trained on", "by"]
    rows = []
    for label, own in facts.items():
        if own is None:
            rows.append([label, _NOT_STATED, _NOT_STATED, _NOT_STATED, _NOT_STATED])
        else:
            planner = "yes" if own.has_planner else "no"
            rows.append([label, f"{own.training_minutes:g}", planner, own.training_data, own.authors])
    note = (
        "As their authors state it. Minutes are those of one training run, summed over the cores. "
        "With a planner inside, code written by hand chooses the files."
    )
    return Table("How the agents and the entries were made", header, rows, note)


def leaders_table(boards: list[Board], facts: Mapping[str, Facts | None]) -> Table:
    """For each scenario, the best mean among the policies of each kind. Slow policies count too."""
    rows = []
    headings: list[str] = []
    for board in boards:
        groups = _groups(board, facts)
        headings = list(groups)
        rows.append([board.name, board.metric.words, *(_best_of(board, labels) for labels in groups.values())])
    note = "A baseline is any policy that is not learned. The rivals are the bandits, dqn and wolpertinger."
    return Table("The best of each kind", ["scenario", "ranked by", *headings], rows, note)


def _groups(board: Board, facts: Mapping[str, Facts | None]) -> dict[str, list[str]]:
    """The labels that compete in each column, by its heading. A user's code of which nothing is stated is in none."""
    labels = board.labels(oracle=False) + board.slow
    baselines = []
    without_planner = []
    for label in labels:
        own = facts.get(label)
        if own is None:
            if stated_by_factory(board.stage.entries_of(label)[0], "kind") in ("planner", "rule"):
                baselines.append(label)
        elif own.training_minutes == 0:
            baselines.append(label)
        elif not own.has_planner:
            without_planner.append(label)
    return {
        "best of the four papers": [label for label in labels if label in _PAPERS],
        "best baseline": baselines,
        "best rival from the literature": [label for label in labels if label in _RIVALS],
        "best agent with no planner": without_planner,
    }


def _best_of(board: Board, labels: list[str]) -> str:
    means = {label: float(board.measure(label).mean()) for label in labels}
    if not means:
        return "–"
    best = max(means, key=lambda label: board.metric.sign * means[label])
    mark = " (slow)" if best in board.slow else ""
    return f"{means[best]:.3f} {best}{mark}"
