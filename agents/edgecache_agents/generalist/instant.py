"""The planner for instant fetching: greedy, on values and fetch charges that the networks correct.

A copy's *value* is the delay that holding it saves in one slot, divided by the time of one fetch. The values that the
networks see are as if no other cell held anything. Greedy then sees to the overlaps. Under an objective that
counts hits, the value is the hits that the copy brings in a slot. That is on the same scale, since a hit saves about
one fetch.

Two networks correct it. The *appraiser* gives the factor by which a value misjudges what the copy will really earn.
The small `INSTANT_NETWORK` gives further factors on the value and on the charge for fetching. It is trained by
evolution strategies: a *population* of slightly different weights, its *members*, play one episode side by side.
Outside training there is one member.
"""

import numpy as np
import torch
from torch import nn

from edgecache_agents.generalist.appraiser import appraiser_inputs
from edgecache_agents.generalist.candidates import Candidates, cutoff_value
from edgecache_agents.generalist.demand import MixedDemand
from edgecache_agents.generalist.evolved import EvolvedNetwork
from edgecache_agents.generalist.replay import Appraisal
from edgecache_agents.generalist.scaling import as_factor, normalized_difference
from edgecache_agents.inputs import NamedInputs
from edgecache_baselines.planners.greedy import greedy
from edgecache_baselines.planners.look_ahead.travel import MovementPredictor
from edgecache_baselines.planners.marginal_gain import tie_margin
from edgecache_env import Scenario, Snapshot
from edgecache_env.planning import Payoffs, RequestLaw, Routes
from edgecache_env.planning.payoffs import charges_for_fetching
from edgecache_env.support.arrays import BoolArray, FloatArray

# It is applied to each candidate copy. A cell's *cutoff* is the value of the best copy that it has no room for.
INSTANT_NETWORK = EvolvedNetwork(
    shared_inputs=NamedInputs(
        "appraised_value",  # the planner's value times the appraiser's factor
        "value_against_cutoff",  # the appraised value, against the cell's cutoff
        "cutoff",
        "appraiser_factor",
        "home_value",  # the part of the value that comes from users whose home the cell is
    ),
    own_inputs=NamedInputs(
        "is_held",
        "is_at_hand",  # held or free to keep
    ),
    hidden_units=4,
    outputs=("value_factor", "charge_factor"),
)
HORIZON = 1.5  # the slots over which a fetch must repay itself

_SPARE_CANDIDATES = 4  # for each cell
_BITS_PER_BYTE = 8
# The amounts at which an input is 0.
_TYPICAL_VALUE = 0.5
_TYPICAL_CUTOFF = 0.3


class InstantPlanner:
    """Places files for every member of a population. They share one world, and each has its own caches.

    Args:
        appraiser: in float64, so that its outputs rounded to float32 are the same on any machine.
        log: for training, a list to which each slot's `Appraisal` is added.
    """

    def __init__(self, scenario: Scenario, appraiser: nn.Module, log: list[Appraisal] | None) -> None:
        self._demand = MixedDemand(scenario)
        self._travel = MovementPredictor(scenario)
        self._appraiser = appraiser
        self._log = log

    def observe(self, snapshot: Snapshot) -> RequestLaw:
        """Take in an observation, and return the law of the coming slot. Call it once a slot, before `place`."""
        self._travel.update(snapshot)
        return self._demand.update(snapshot)

    def place(self, snapshot: Snapshot, law: RequestLaw, batch: Snapshot, weights: FloatArray) -> BoolArray:
        """Each member's placement, [members, cells, files].

        Args:
            snapshot: any one member's, for the world that they share.
            batch: all members', for their caches.
            weights: of `INSTANT_NETWORK`, [members, weights].
        """
        scenario = snapshot.scenario
        payoffs = Payoffs(snapshot)
        routes = payoffs.routes
        at_hand = batch.placement | batch.free_to_keep

        # The planner's own values. Only *candidates* are corrected: the best copies, and all that any member has.
        hit_saving = _hit_saving(snapshot, routes)
        potential_saving = law.activity[:, None] * hit_saving
        values = _copy_values(law, potential_saving)
        per_byte = values * payoffs.size_factor
        best_value_left_out = cutoff_value(per_byte, _candidates_a_cell(scenario, routes))
        promising = per_byte > best_value_left_out[:, None]
        candidates = Candidates.of(promising, at_hand)
        value = candidates.pick(values)

        # The appraiser's correction, which is the same for all members.
        next_value = candidates.pick(_copy_values(law, self._next_potential_saving(snapshot, potential_saving)))
        inputs = appraiser_inputs(
            snapshot, self._demand, candidates, potential_saving=potential_saving, value=value, next_value=next_value
        )
        appraiser_factor = self._appraise(inputs)
        if self._log is not None:
            self._log.append(Appraisal(snapshot, hit_saving, candidates, inputs, value))

        # Each member's own corrections. `as_factor` turns an output into a positive factor, which is 1 at 0.
        shared = _shared_inputs(
            value=value,
            appraiser_factor=appraiser_factor,
            cutoff=cutoff_value(values, _files_that_fit(scenario))[candidates.cell],
            home_value=candidates.pick(_copy_values(law, _at_home_only(snapshot, potential_saving))),
        )
        own = {"is_held": candidates.pick(batch.placement), "is_at_hand": candidates.pick(at_hand)}
        value_factor, charge_factor = as_factor(INSTANT_NETWORK.run(weights, shared, own, items=len(value)))

        # Greedy ranks a copy by its gain × `gain_weight` + `bonus`, where the gain and the charge are for each
        # byte. `multiply` works in place, and only on the candidates.
        gain_weight = np.full(at_hand.shape, payoffs.size_factor)
        candidates.multiply(gain_weight, value_factor * appraiser_factor)
        charge = _fetch_charge(snapshot, payoffs, at_hand)
        candidates.multiply(charge, charge_factor)
        bonus = np.where(batch.placement, tie_margin(routes, law), 0.0) - charge  # A held file wins a tie.
        return np.array(
            [
                greedy(routes, law, snapshot.capacity_bytes, snapshot.size_bytes, bonus[member], gain_weight[member])
                for member in range(len(weights))
            ]
        )

    def _appraise(self, inputs: FloatArray) -> FloatArray:
        """The appraiser's factor for each row of `inputs`."""
        outputs = self._appraiser(torch.from_numpy(inputs).double())
        return as_factor(outputs[:, 0].float().numpy())

    def _next_potential_saving(self, snapshot: Snapshot, potential_saving: FloatArray) -> FloatArray:
        """`potential_saving` [users, cells] as it is expected to be a slot later, when the users have moved."""
        visits = self._travel.visits(snapshot, slots_ahead=1)
        is_next_slot = visits.slot == 1
        in_reach = visits.links.observation["link_rate"][is_next_slot] > 0  # [visits, cells]
        chance_in_reach = np.zeros_like(potential_saving)
        np.add.at(chance_in_reach, visits.user[is_next_slot], np.where(in_reach, visits.chance[is_next_slot, None], 0))

        # A cell that serves a user as a neighbor, from out of reach, is taken to go on doing so.
        serves_now = potential_saving > 0
        serves_as_neighbor = serves_now & (snapshot.link_rate == 0)
        chance_of_serving = np.maximum(chance_in_reach, serves_as_neighbor.astype(float))
        # A cell that comes into reach is taken to save as much as the user's best cell does now.
        saving_if_serving = np.where(serves_now, potential_saving, potential_saving.max(axis=1, keepdims=True))
        return np.asarray(saving_if_serving * chance_of_serving)


def _hit_saving(snapshot: Snapshot, routes: Routes) -> FloatArray:
    """What a hit in each cell saves each user against a miss, in fetches, [users, cells]. Servers are averaged."""
    if snapshot.objective != "delay":
        return np.isfinite(routes.cache).astype(float)
    seconds_per_byte = np.maximum(routes.origin.mean(axis=1, keepdims=True) - routes.cache, 0)
    return np.asarray(seconds_per_byte * snapshot.backhaul_rate.mean(axis=0) / _BITS_PER_BYTE)


def _copy_values(law: RequestLaw, potential_saving: FloatArray) -> FloatArray:
    """Each copy's value, [cells, files]: Σ over users of the cell's potential saving × the user's chance of the file.

    A *potential saving* is what a cell would save a user in a slot if it held all that they ask for, [users, cells].
    It counts the user's activity already.
    """
    one_request_each = RequestLaw(law.popularity, law.row, activity=np.ones(len(potential_saving)))
    return one_request_each.weighted(potential_saving)


def _at_home_only(snapshot: Snapshot, potential_saving: FloatArray) -> FloatArray:
    """`potential_saving` [users, cells], with 0 for every cell but the user's home."""
    is_home = snapshot.fastest_cell[:, None] == np.arange(snapshot.scenario.cells)
    return np.where(is_home, potential_saving, 0.0)


def _files_that_fit(scenario: Scenario) -> int:
    """How many files of the mean size a cell holds, and at least 1."""
    return max(scenario.capacity_bytes // scenario.file_bytes, 1)


def _candidates_a_cell(scenario: Scenario, routes: Routes) -> int:
    """How many of a cell's best files the networks look at.

    Where cells overlap, the best files may be left to the others. So it is a cacheful, and another for each cell that
    can serve the average user.
    """
    cells_per_user = np.isfinite(routes.cache).sum() / scenario.users
    return int(_files_that_fit(scenario) * (1 + cells_per_user)) + _SPARE_CANDIDATES


def _shared_inputs(
    *, value: FloatArray, appraiser_factor: FloatArray, cutoff: FloatArray, home_value: FloatArray
) -> dict[str, FloatArray]:
    """The shared inputs of `INSTANT_NETWORK`. All arrays are [candidates]."""
    appraised_value = value * appraiser_factor
    return {
        "appraised_value": normalized_difference(appraised_value, _TYPICAL_VALUE),
        "value_against_cutoff": normalized_difference(appraised_value, cutoff),
        "cutoff": normalized_difference(cutoff, _TYPICAL_CUTOFF),
        "appraiser_factor": normalized_difference(appraiser_factor, 1.0),
        "home_value": normalized_difference(2 * home_value, value),  # 0 where it is half of the value
    }


def _fetch_charge(snapshot: Snapshot, payoffs: Payoffs, at_hand: BoolArray) -> FloatArray:
    """What each byte of a copy's fetch costs a slot if spread over `HORIZON`, [members, cells, files]."""
    # Even the form that values hits by their delay is charged only what the scenario's own objective charges.
    if not charges_for_fetching(snapshot.scenario):
        return np.zeros(at_hand.shape)
    return np.where(at_hand, 0.0, payoffs.charge_per_byte(HORIZON))
