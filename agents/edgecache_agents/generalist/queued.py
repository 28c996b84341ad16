"""The planner for queued downloads: `look-ahead`'s schedule, on terms that a network sets for each cell and slot."""

from typing import NamedTuple

import numpy as np

from edgecache_agents.generalist.demand import MixedDemand, viewing_model
from edgecache_agents.generalist.evolved import EvolvedNetwork
from edgecache_agents.generalist.scaling import as_factor, normalized_difference
from edgecache_agents.inputs import InputGroup, NamedInputs
from edgecache_baselines.planners.look_ahead.outlook import Outlook, UsualLoad
from edgecache_baselines.planners.look_ahead.schedule import Worth, backhaul_files_per_slot, schedule
from edgecache_baselines.planners.look_ahead.travel import MovementPredictor
from edgecache_baselines.planners.look_ahead.viewing import RequestModel, SessionEstimator
from edgecache_env import Scenario, Snapshot
from edgecache_env.planning.payoffs import Payoffs
from edgecache_env.support.arrays import FloatArray

_SLOTS_AHEAD = 14  # for which requests are predicted, after the coming one
_NEAR_SLOTS = 4  # the first predicted slots, which the network sees one by one
_TYPICAL_SLOTS_TO_FILL = 6  # in which a backhaul carries a cacheful
_LEAST_VARIANCE = 0.1  # of a slot's misses


class _Term(NamedTuple):
    """How the network's output x sets one term of the schedule: to `untrained` × as_factor(`sensitivity` × x).

    With `is_odds`, that is the odds w ÷ (1 − w) of the term w, which so stays between 0 and 1.
    """

    untrained: float
    sensitivity: float
    is_odds: bool = False


_TERMS = {
    # The weight of a slot against the one before, in what a copy is worth:
    "discount": _Term(untrained=4.0, sensitivity=0.7, is_odds=True),
    # The same in how urgent its download is, for the first slot of waiting and for later ones:
    "first_patience": _Term(untrained=1.0, sensitivity=1.5, is_odds=True),
    "later_patience": _Term(untrained=1.0, sensitivity=1.5, is_odds=True),
    # The weight of the requests beyond the predicted slots:
    "fallback": _Term(untrained=0.5, sensitivity=1.5),
    # By what share a new file must be worth more than the held one that it replaces:
    "keep_bonus": _Term(untrained=0.5, sensitivity=2.0),
    # How far the spare backhaul may be off, in standard deviations of the coming slot's misses:
    "doubt": _Term(untrained=0.5, sensitivity=1.5),
    # The share of the backhaul to count on:
    "backhaul_share": _Term(untrained=1.0, sensitivity=0.2),
}
_UNTRAINED = np.array([term.untrained for term in _TERMS.values()])[:, None, None]
_SENSITIVITY = np.array([term.sensitivity for term in _TERMS.values()])[:, None, None]
_WORTH_TERMS = ("discount", "first_patience", "later_patience", "fallback")  # as `Worth.by_cell` takes them

# It is applied to each cell. Every input is compared with the files that the cell's backhaul carries in a slot.
QUEUED_NETWORK = EvolvedNetwork(
    shared_inputs=NamedInputs(
        "long_run_requests",  # in a slot beyond the predicted ones
        "far_requests",  # in a predicted slot after the near ones, on average
        "fill_speed",  # how fast the backhaul could fill the cache
    ),
    own_inputs=NamedInputs(InputGroup("near_misses", _NEAR_SLOTS)),  # in each near slot, if nothing were downloaded
    hidden_units=0,
    outputs=tuple(_TERMS),
)


class QueuedPlanner:
    """Scores files for every member of a population. They play one episode, and differ only in their caches."""

    def __init__(self, scenario: Scenario) -> None:
        self._travel = MovementPredictor(scenario)
        self._usual_load = UsualLoad()
        self._demand = viewing_model(scenario) if scenario.demand == "sessions" else MixedDemand(scenario)

    def scores(self, snapshot: Snapshot, batch: Snapshot, weights: FloatArray) -> FloatArray:
        """Each member's action, [members, cells, files]. Call it with every observation of an episode.

        Args:
            snapshot: any one member's, for the world that they share.
            batch: all members', for their caches.
            weights: of `QUEUED_NETWORK`, [members, weights].
        """
        outlook = self._predict_requests(snapshot)
        backhaul_files = backhaul_files_per_slot(snapshot)
        misses = _relayed_misses(outlook, batch)
        terms = _schedule_terms(snapshot, outlook, weights, backhaul_files=backhaul_files, misses=misses)

        coming_misses = misses[0]
        spare_files = terms["backhaul_share"] * backhaul_files - coming_misses
        standard_deviation = np.sqrt(coming_misses + _LEAST_VARIANCE)  # A Poisson count's variance is its mean.
        doubt_files = terms["doubt"] * standard_deviation
        worth_terms = np.stack([terms[name] for name in _WORTH_TERMS], axis=-1)  # [members, cells, terms]

        scores = []
        for member in range(len(weights)):
            observation = {name: array[member] for name, array in batch.observation.items()}
            own = Snapshot(snapshot.scenario, observation, snapshot.objective)
            worth = Worth.by_cell(outlook, own, worth_terms[member])._replace(spare=spare_files[member])
            worth = worth.by_objective(Payoffs(own))
            scores.append(schedule(worth, own, keep_bonus=terms["keep_bonus"][member], doubt=doubt_files[member]))
        return np.array(scores)

    def _predict_requests(self, snapshot: Snapshot) -> Outlook:
        """Take in an observation, and return each cell's expected requests in the next slots."""
        self._travel.update(snapshot)
        if isinstance(self._demand, SessionEstimator):
            self._demand.update(snapshot)
            tastes = self._demand.tastes(snapshot, _SLOTS_AHEAD)
        else:
            tastes = RequestModel.without_sessions(self._demand.update(snapshot))
        visits = self._travel.visits(snapshot, _SLOTS_AHEAD)
        usual_load = self._usual_load.update(snapshot, tastes)
        return Outlook.of(visits, tastes, _SLOTS_AHEAD, usual_load)


def _relayed_misses(outlook: Outlook, batch: Snapshot) -> FloatArray:
    """The misses that would load each cell's backhaul if it downloaded nothing, [near slots, members, cells]."""
    if batch.scenario.origin != "relay":  # The macro station serves them.
        members, cells, _ = batch.in_hand.shape
        return np.zeros((_NEAR_SLOTS, members, cells))
    is_lacking = (batch.in_hand < 1).astype(float)
    return np.asarray(np.einsum("tcf,mcf->tmc", outlook.requests[:_NEAR_SLOTS].astype(float), is_lacking))


def _schedule_terms(
    snapshot: Snapshot, outlook: Outlook, weights: FloatArray, *, backhaul_files: FloatArray, misses: FloatArray
) -> dict[str, FloatArray]:
    """Each of the `_TERMS` as the network sets it, [members, cells]."""
    long_run_requests = outlook.later.sum(axis=1, dtype=float)
    far_requests = outlook.requests[_NEAR_SLOTS:].sum(axis=2, dtype=float).mean(axis=0)
    capacity_files = snapshot.capacity_bytes / snapshot.scenario.file_bytes
    shared = {
        "long_run_requests": normalized_difference(long_run_requests, backhaul_files),
        "far_requests": normalized_difference(far_requests, backhaul_files),
        "fill_speed": normalized_difference(_TYPICAL_SLOTS_TO_FILL * backhaul_files, capacity_files),
    }
    own = {"near_misses": normalized_difference(2 * misses, backhaul_files)}  # 0 where they take half of the backhaul
    outputs = QUEUED_NETWORK.run(weights, shared, own, items=snapshot.scenario.cells)

    amounts = _UNTRAINED * as_factor(_SENSITIVITY * outputs)
    terms = {}
    for (name, term), amount in zip(_TERMS.items(), amounts, strict=True):
        terms[name] = amount / (1 + amount) if term.is_odds else amount
    return terms
