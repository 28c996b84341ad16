"""The note below a ranking: what its intervals are over, and what a reader should beware of."""

from edgecache_env.benchmark.statistics import paired_estimate
from edgecache_env.benchmark.suites import budget_ms
from edgecache_env.benchmark.warmup import FLAGGED_JUMP, SHORTEST_WARMUP
from edgecache_env.benchmark.yardsticks import LEFT_OUT_WHEN_TWISTED, find_yardstick
from edgecache_env.reports.board import Board


def ranking_note(board: Board, labels: list[str]) -> str:
    """The note of a table with these policies and yardsticks."""
    policies = [label for label in labels if label not in board.yardsticks]
    note = _interval_note(board, policies)
    note += _unranked_note(board, labels)
    if board.stage.settings.has_histories:
        note += (
            " The episodes share their people, so an interval covers seating and movement only, and not other people."
        )
    note += _uncounted_stretches_note(board)
    note += _empty_episodes_note(board)
    if board.metric.lower_is_better:
        note += " Lower is better."
    suspects = _clearly_above_bound(board, policies)
    if suspects:
        note += f" Clearly above the bound, which suggests seeing the future: {', '.join(suspects)}."
    note += _warmup_note(board, policies)
    note += _tuning_note(board, labels)
    if board.stage.bound and board.stage.settings.is_twisted:
        note += f" {LEFT_OUT_WHEN_TWISTED}"
    elif board.stage.bound and "demand" in dict(board.stage.settings.named_parts):
        note += " There is no upper bound, since the request law of your own demand is not known."
    return note


def _unranked_note(board: Board, labels: list[str]) -> str:
    """A sentence on the slow policies among these, and one on each yardstick."""
    note = ""
    slow = [label for label in labels if label in board.slow]
    if slow:
        budget = f"the budget of {budget_ms(board.name)} ms a slot"
        note += f" Not ranked, having missed {budget} on at least one machine: {', '.join(slow)}."
    for name in labels:
        if name in board.yardsticks:
            note += f" {name} is no policy: it knows {find_yardstick(name).knows}."
    return note


def _interval_note(board: Board, labels: list[str]) -> str:
    """A sentence or two on what a ranking's intervals are over."""
    windows = board.stage.windows
    stretches = board.stage.stretches
    sample_count = len(board.samples)
    if sample_count == 1 and stretches and len(board.stage.seeds) > 1:
        shared = "stretches of the movement or windows of the trace" if windows else "one stretch of the movement"
        return f"The episodes share {shared}, so they count as one. That gives no interval, so all are tied."
    if sample_count == 1:
        sample = "window of the trace" if windows else "episode"
        return f"One {sample} gives no interval, so all are tied."

    if windows and stretches:
        samples = f"only {sample_count} groups of episodes that share no window of the trace and no stretch of movement"
    elif stretches:
        samples = f"only {sample_count} stretches that do not overlap (of the movement's {stretches})"
    elif windows is None:
        samples = f"{sample_count} episodes"
    else:
        samples = f"only {sample_count} windows that do not overlap (the first of the trace's {windows})"
    labels_by_run_count: dict[int, list[str]] = {}
    for label in labels:
        labels_by_run_count.setdefault(len(board.stage.entries_of(label)), []).append(label)
    for run_count, trained in labels_by_run_count.items():
        if run_count > 1:
            samples += f", and {run_count} training runs of {', '.join(trained)}"
    return f"95% intervals over {samples}. = marks a tie by paired difference."


def _uncounted_stretches_note(board: Board) -> str:
    """Two sentences for a run on recorded movement that was stored without its count of stretches."""
    if board.stage.settings.mobility != "recorded" or board.stage.stretches is not None:
        return ""
    return (
        " The intervals may be too narrow, since this run did not count the stretches of its movement."
        " Its `edgecache run` command, given again, counts them."
    )


def _empty_episodes_note(board: Board) -> str:
    """A sentence on the episodes that are left out, if there are any."""
    if not board.empty_seeds:
        return ""
    played = len(board.stage.seeds) + len(board.empty_seeds)
    return f" Left out, since no request is scored in them: {len(board.empty_seeds)} of the {played} episodes played."


def _warmup_note(board: Board, labels: list[str]) -> str:
    """A sentence on the policies whose fetches jump at the end of the warm-up, and one on those not checked for it."""
    if board.stage.settings.warmup_slots < SHORTEST_WARMUP:
        return ""
    flagged = []
    unchecked = 0
    for label in labels:
        jump = board.warmup_jump(label)
        if jump is None:
            unchecked += 1
        elif jump > FLAGGED_JUMP:
            flagged.append(f"{label} ({jump:.1f} times)")

    note = ""
    if flagged:
        note += f" Fetching jumps at the end of the warm-up, where it is not scored: {', '.join(flagged)}."
    if unchecked:
        note += f" Stored without a warm-up jump, and so not checked for one: {unchecked} of {len(labels)} policies."
    return note


def _tuning_note(board: Board, labels: list[str]) -> str:
    """A sentence for each other scenario that some of these policies' knobs were tuned for."""
    labels_by_scenario: dict[str, list[str]] = {}
    for label in labels:
        tuned_for = board.stage.entries_of(label)[0].tuned_for
        if tuned_for:
            labels_by_scenario.setdefault(tuned_for, []).append(label)
    return "".join(
        f" Knobs tuned for {scenario}, and not for this scenario: {', '.join(tuned)}."
        for scenario, tuned in labels_by_scenario.items()
    )


def _clearly_above_bound(board: Board, labels: list[str]) -> list[str]:
    """The policies whose paired difference to the upper bound has its whole interval above 0."""
    if board.bound is None:
        return []
    return [label for label in labels if paired_estimate(board.measure(label), minus=board.bound).low > 0]
