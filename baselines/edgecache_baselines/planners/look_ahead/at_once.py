"""Looking ahead with instant fetching, where a file is ready in the slot in which it is placed."""

import numpy as np

from edgecache_baselines.planners.look_ahead.outlook import laws_by_slot
from edgecache_baselines.planners.look_ahead.travel import Visits
from edgecache_baselines.planners.look_ahead.viewing import RequestModel
from edgecache_baselines.planners.marginal_gain import place_greedily, tie_margin
from edgecache_env.planning import Payoffs, RequestLaw, Routes, Snapshot
from edgecache_env.planning.snapshot import Objective
from edgecache_env.support.arrays import BoolArray


def place_for_visits(
    visits: Visits, tastes: RequestModel, slots_ahead: int, discount: float, fallback: float, objective: Objective
) -> BoolArray:
    """The placement that greedy finds when a copy counts for its discounted gains by the `objective`, less its fetch.

    Greedy plans one slot for a list of users, so the future is given to it as a longer list. First comes a stand-in
    user for each visit. Then comes one for each real user, which stands for all the slots after `slots_ahead`: it
    stays where the user is now, and follows the long-run law.
    """
    scenario = visits.links.scenario
    snapshot = Snapshot(scenario, visits.links.observation, objective)
    payoffs = Payoffs(snapshot)
    law = _law_of_stand_ins(visits, tastes, slots_ahead, discount, fallback)
    routes = _routes_of_stand_ins(payoffs.routes, scenario.users)
    tie_bonus = np.where(snapshot.wanted, tie_margin(routes, law), 0.0)
    return place_greedily(
        routes,
        law,
        room=snapshot.capacity_bytes,
        size=snapshot.size_bytes,
        bonus=tie_bonus - payoffs.fetch_charge / snapshot.size_bytes,
        flexibility=scenario.flexibility,
        zipf=scenario.zipf,
        size_factor=payoffs.size_factor if payoffs.favors_small_files else None,
    )


def _law_of_stand_ins(
    visits: Visits, tastes: RequestModel, slots_ahead: int, discount: float, fallback: float
) -> RequestLaw:
    """The stand-in users' requests. The discount and the chance of a visit scale its stand-in's activity."""
    scenario = visits.links.scenario
    visit_activity = visits.chance * discount**visits.slot * tastes.activity[visits.user]
    later_weight = fallback * discount ** (slots_ahead + 1) / (1 - discount)  # a geometric series over the later slots
    presence = visits.chance[: scenario.users]  # The first visits are the users as they are now.
    later_activity = later_weight * presence * tastes.activity

    long_run_laws = tastes.laws[0]
    if scenario.demand == "sessions":
        # Each user has a law of their own in each slot. Those rows follow the long-run ones, slot by slot.
        own_laws = laws_by_slot(tastes, slots_ahead).reshape(-1, scenario.files)
        popularity = np.concatenate([long_run_laws, own_laws])
        visit_row = len(long_run_laws) + visits.slot * scenario.users + visits.user
    else:
        popularity = long_run_laws
        visit_row = tastes.row[visits.user]
    return RequestLaw(
        popularity=popularity.astype(float),
        row=np.concatenate([visit_row, tastes.row]),
        activity=np.concatenate([visit_activity, later_activity]),
    )


def _routes_of_stand_ins(routes: Routes, users: int) -> Routes:
    """The routes of every visit, and then once more those of the first visits, which are where the users are now."""
    return Routes(
        cache=np.concatenate([routes.cache, routes.cache[:users]]),
        origin=np.concatenate([routes.origin, routes.origin[:users]]),
        server=routes.server,
    )
