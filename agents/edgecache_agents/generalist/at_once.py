"""Where a file is ready as soon as it is placed: greedy, on values and fetch charges that the networks correct."""

import numpy as np
import torch
from torch import nn

from edgecache_agents.generalist.appraisal import Appraised, appraisal_inputs
from edgecache_agents.generalist.demand import MixedDemand
from edgecache_agents.generalist.network import Copies, Shape, as_factor, balance, best_of, run
from edgecache_baselines.planners.greedy import greedy
from edgecache_baselines.planners.look_ahead.travel import Travel
from edgecache_baselines.planners.marginal_gain import tie_margin
from edgecache_env import Scenario, Snapshot
from edgecache_env.planning import RequestLaw, Routes
from edgecache_env.support.arrays import Array, FloatArray

SHAPE = Shape(inputs=7, hidden=4, outputs=2)
HORIZON = 1.5  # the slots over which a fetch must repay itself


class AtOnce:
    """Plans for several versions of the network, which play one episode and differ only in their caches.

    Args:
        appraiser: in doubles, so that its outputs rounded to singles are the same on any machine.
        log: takes each slot's appraisals, for training.
    """

    def __init__(self, scenario: Scenario, appraiser: nn.Module, log: list[Appraised] | None) -> None:
        self._demand, self._travel, self._appraiser, self._log = MixedDemand(scenario), Travel(scenario), appraiser, log

    def law(self, view: Snapshot) -> RequestLaw:
        self._travel.update(view)
        return self._demand.update(view)

    def place(self, view: Snapshot, law: RequestLaw, caches: Snapshot, weights: FloatArray) -> Array:
        """`view` is any one version's snapshot, and `caches` the batch of all."""
        s, routes, at_hand = view.scenario, Routes.of(view), caches.placement | caches.free_to_keep
        # Values are in fetches a slot, and as if no other cell held anything; greedy then sees to the overlaps.
        savings = (
            np.maximum(routes.origin.mean(axis=1, keepdims=True) - routes.cache, 0)
            * view.backhaul_rate.mean(axis=0)
            / 8
        )
        stakes, each_once = law.activity[:, None] * savings, law._replace(activity=np.ones(s.users))
        values, room = each_once.weighted(stakes), max(s.capacity_bytes // s.file_bytes, 1)
        sources = np.isfinite(routes.cache).sum() / s.users
        copies = Copies.of(best_of(values, int(room * (1 + sources)) + 4)[0], at_hand)

        value, value_next = copies.pick(values), copies.pick(each_once.weighted(self._stakes_next(view, stakes)))
        inputs = appraisal_inputs(view, self._demand, stakes, copies, value, value_next)
        factor = as_factor(self._appraiser(torch.from_numpy(inputs).double())[:, 0].float().numpy())
        if self._log is not None:
            self._log.append(Appraised(view, savings, copies, inputs, value))

        border = best_of(values, room)[1][copies.cell]
        nearest = copies.pick(each_once.weighted(stakes * (view.fastest_cell[:, None] == np.arange(s.cells))))
        shared = [balance(value * factor, 0.5), balance(value * factor, border), balance(border, 0.3)]
        shared += [balance(factor, 1.0), balance(2 * nearest, value)]
        worth, charge = as_factor(run(SHAPE, weights, shared, [copies.pick(caches.placement), copies.pick(at_hand)]))

        price = s.fetch_cost * 8 / (HORIZON * view.backhaul_rate.T[:, routes.server]) * (s.objective == "delay")
        price = copies.spread(charge, price * ~at_hand)
        bonus, weight = (
            tie_margin(routes, law) * caches.placement - price,
            copies.spread(worth * factor, np.ones_like(price)),
        )
        sizes = view.capacity_bytes, view.size_bytes
        return np.array([greedy(routes, law, *sizes, *each) for each in zip(bonus, weight, strict=True)])

    def _stakes_next(self, view: Snapshot, stakes: FloatArray) -> FloatArray:
        """Each user's stake, in the cells that the user may reach a slot later."""
        visits = self._travel.visits(view, 1)
        later, reached = visits.slot == 1, np.zeros_like(stakes)
        in_reach = visits.links.observation["link_rate"][later] > 0
        np.add.at(reached, visits.user[later], visits.chance[later, None] * in_reach)
        as_neighbor = (stakes > 0) & (view.link_rate == 0)
        return np.asarray(
            np.where(stakes > 0, stakes, stakes.max(axis=1, keepdims=True)) * np.maximum(reached, as_neighbor)
        )
