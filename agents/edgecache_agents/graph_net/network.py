"""The network of `graph-net`, and the policy that plays it.

It works in two parts, and each shares its weights over users, cells and files.

1. The `Forecaster` says how many requests each copy could serve, at four horizons. Communities send their interest in
   each file to their users, and users send it on to the cells that they are expected to be near.
2. The `Scorer` turns the forecasts into two scores for each copy: one to keep it, and one to fetch it. Where cells
   overlap, they choose in three rounds, and each hears what the others hold by then.

A tensor of features is [envs, features, ...], with the nodes last.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import one_hot, softplus

from edgecache_env import Scenario
from edgecache_env.wrappers import GraphBuilder

Graph = dict[str, Tensor]

# Each forecast is a mean over the slots from `first` on, weighted by `discount`: (first, discount).
HORIZONS = {"now": (0, 0.0), "next": (1, 0.0), "soon": (2, 0.7), "long": (0, 0.95)}
_NOW = 0
_HALF_LIVES = len(GraphBuilder.half_lives)
_MIDDLE = _HALF_LIVES // 2  # the place of the half-life from which estimates start
_NEXT_FILES = 11  # as many as the graph lists after a user's last file
_ROUNDS = 3
_NODES_AT_ONCE = 8000  # More would not fit the processor's cache, and take twice as long.
_TINY = 1e-6  # keeps logarithms and ratios finite


class Perceptron(nn.Module):
    """A multilayer perceptron that runs on each node alone. It starts out giving 0.

    Args:
        widths: from its inputs to its outputs.
        shared_inputs: the number of further inputs that are the same for a whole row of nodes, such as a cell's copies.
    """

    def __init__(self, *widths: int, shared_inputs: int) -> None:
        super().__init__()
        self.layers = nn.ModuleList(nn.Linear(inputs, outputs) for inputs, outputs in pairwise(widths))
        self.shared = nn.Sequential(nn.Linear(shared_inputs, 32), nn.SiLU(), nn.Linear(32, widths[1]))
        for parameter in self.layers[-1].parameters():
            nn.init.zeros_(parameter)

    def forward(self, features: Tensor, shared: Tensor) -> Tensor:
        """From [envs, features, rows, columns] and [envs, shared features, rows] to [envs, outputs, rows, columns]."""
        rows = max(_NODES_AT_ONCE // features.shape[3], 1)
        pieces = zip(features.split(rows, dim=2), self.shared(shared.mT).mT.split(rows, dim=2), strict=True)
        return torch.cat([self._through_layers(own, of_rows) for own, of_rows in pieces], dim=2)

    def _through_layers(self, features: Tensor, of_rows: Tensor) -> Tensor:
        num_envs, _, rows, columns = features.shape
        hidden = features.flatten(2)
        for index, layer in enumerate(self.layers):
            weight = layer.get_parameter("weight").expand(num_envs, -1, -1)
            hidden = torch.baddbmm(layer.get_parameter("bias")[:, None], weight, hidden)
            if index == 0:
                hidden = (hidden.unflatten(2, (rows, columns)) + of_rows[..., None]).flatten(2)
            if index < len(self.layers) - 1:
                hidden = hidden.relu()
        return torch.unflatten(hidden, 2, (rows, columns))


def joined(features: dict[str, Tensor], *shape: int) -> Tensor:
    """Named features as one tensor [envs, features, *shape]. Each has those axes, or axes of 1, or lacks the second."""
    parts = [value if value.dim() == 2 + len(shape) else value[:, None] for value in features.values()]
    return torch.cat([part.expand(-1, -1, *shape) for part in parts], dim=1)


class Forecast(NamedTuple):
    """What the `Forecaster` expects.

    Attributes:
        requests: those that each copy could serve in a slot, [envs, horizons, cells, files].
        interest: the share of each community's requests that each file gets, [envs, horizons, communities, files].
        presence: the requests that each user makes within each cell's reach, [envs, horizons, users, cells].
    """

    requests: Tensor
    interest: Tensor
    presence: Tensor


class Forecaster(nn.Module):
    """Forecasts the requests that each copy could serve, each counted by its link's saving."""

    def __init__(self, interest_width: int, link_width: int) -> None:
        super().__init__()
        horizons = len(HORIZONS)
        self.interest = Perceptron(
            2 * _HALF_LIVES + 7, interest_width, interest_width, horizons, shared_inputs=3 * _HALF_LIVES + 4
        )
        self.elsewhere = nn.Sequential(nn.Linear(3 * _HALF_LIVES + 4, 32), nn.SiLU(), nn.Linear(32, horizons))
        self.links = Perceptron(11, link_width, link_width, 2 * horizons + _NEXT_FILES, shared_inputs=12)
        # How much the k-th file after a user's last one counts at each horizon. At first, as a request k slots ahead.
        slots_ahead = torch.arange(_NEXT_FILES)
        timing = [(1 - discount) * discount ** (slots_ahead - first).abs() for first, discount in HORIZONS.values()]
        self.timing = nn.Parameter((torch.stack(timing) + 0.01).log())

    def forward(self, graph: Graph) -> Forecast:
        interest = self._interest(graph)
        presence, next_file_weights = self._links(graph)
        in_community = one_hot(graph["user_community"], interest.shape[2]).to(interest.dtype)
        requests = (presence.mT @ in_community[:, None]) @ interest
        if "user_next_files" in graph:
            requests = requests + self._from_sessions(graph, next_file_weights)
        return Forecast(requests + _TINY, interest, presence)

    def _interest(self, graph: Graph) -> Tensor:
        """The share of each community's requests that each file gets, [envs, horizons, communities, files]."""
        if "community_popularity" in graph:
            return graph["community_popularity"][:, None].expand(-1, len(HORIZONS), -1, -1)
        counts = graph["community_counts"]
        _, _, communities, files = counts.shape
        everyones = graph["file_counts"][:, :, None]
        totals = counts.sum(dim=3)
        own_share = (totals[:, -1] + 1) / (totals[:, -1] + 1).sum(dim=1, keepdim=True)
        features = {
            "own counts": (3 * counts).log1p() / 2,
            "everyone's counts": (3 * everyones).log1p() / 2,
            "age": (graph["file_age"][:, None] + 1).log() / 4 - (graph["slot"][..., None] + 1).log() / 4,
            "is known": graph["file_known"][:, None],
            **_title_features(graph),
        }
        repeats = (files * graph["repeats"] + 0.1).log()  # how well each half-life has foretold the requests
        shared = {
            "requests": totals.log1p() / 4,
            "repeats": 2 * (repeats - repeats[:, 1:, _MIDDLE, None]).flatten(1)[..., None],
            "level of repeats": repeats[:, 1, _MIDDLE, None] / 2,
            "share of all requests": own_share.log() / 2,
            "files": torch.full_like(own_share, files).log() / 4 - 1,
            "slot": graph["slot"].log1p() / 4,
        }
        by_community = joined(shared, communities)
        correction = self.interest(joined(features, communities, files), by_community)
        plain_count = counts[:, _MIDDLE] + own_share[..., None] * everyones[:, _MIDDLE] + 0.1
        logits = plain_count.log()[:, None] + correction

        # The rest of the requests go to files outside the catalog, or go on with a session.
        elsewhere = self.elsewhere(by_community.mT).mT[..., None] + plain_count.sum(dim=2).log()[:, None, :, None] - 2
        return torch.cat([logits, elsewhere], dim=3).softmax(dim=3)[..., :files]

    def _links(self, graph: Graph) -> tuple[Tensor, Tensor]:
        """What each user will ask of each cell, [envs, ..., users, cells].

        Returns:
            The requests a slot at each horizon. And the weight of each of the files after the user's last one.
        """
        saving = graph["link_saving"]
        _, users, cells = saving.shape
        speed = graph["user_speed"][..., None]
        is_home = one_hot(graph["user_home"] + 1, cells + 1)[..., 1:].to(saving.dtype)
        ahead = graph["link_ahead"]
        aside = graph["link_left"].abs()
        handovers = graph["link_handovers"]
        handover_totals = handovers.sum(dim=3)
        features = {
            "saving": saving.clamp(max=3),
            "can serve": saving.sign(),
            "is home": is_home,
            "visits": graph["link_visits"],
            "distance": graph["link_distance"],
            "ahead": ahead,
            "aside": aside,
            "slots to get there": ((ahead.abs() + aside) / (speed + 0.01)).clamp(max=15) / 4,
            "slots to get abreast": (ahead / (speed + 0.01)).clamp(-15, 15) / 4,
            "share of handovers": 2 * handovers / (handover_totals[..., None] + 1),
        }

        # Requests a slot, as if each user had begun by asking half as often as a slot has room for.
        room = graph["request_user"].shape[1] / users
        rates = (graph["user_counts"] + 0.25 * room) / (graph["slot_counts"][..., None] + 0.5)
        everyones_rates = rates.mean(dim=2, keepdim=True)
        rate = (rates[:, _MIDDLE] + everyones_rates[:, _MIDDLE]) / 2
        shared = {
            "speed": 3 * graph["user_speed"],
            "own rates": (rates[:, 1::2] / rate[:, None] + 0.05).log(),
            "everyone's rate now": (everyones_rates[:, 1] / rate + 0.05).log(),
            "handovers": handover_totals.log1p() / 2,
            "home ahead": 2 * (is_home * ahead).sum(dim=2),
            "home distance": 2 * (is_home * graph["link_distance"]).sum(dim=2),
            **_viewer_features(graph),
        }
        outputs = self.links(joined(features, users, cells), joined(shared, users))
        staying, coming, next_files = outputs.split([len(HORIZONS), len(HORIZONS), _NEXT_FILES], dim=1)
        presence = rate[:, None, :, None] * (2 * staying.sigmoid() * saving[:, None] + softplus(2 * coming - 6))
        return presence, next_files

    def _from_sessions(self, graph: Graph, weights: Tensor) -> Tensor:
        """The requests for the files that follow each user's last one, [envs, horizons, cells, files]."""
        num_envs, _, _, cells = weights.shape
        files = graph["file_size"].shape[1]
        by_horizon = self.timing.exp()[..., None, None] * (2 * weights - 3).sigmoid()[:, None]
        messages = by_horizon.flatten(2, 3).mT  # [envs, horizons, cells, next files × users]
        # A user with no such file sends to a spare place at the front.
        places = (1 + graph["user_next_files"]).flatten(1)[:, None, None].expand_as(messages)
        return weights.new_zeros(num_envs, len(HORIZONS), cells, 1 + files).scatter_add(3, places, messages)[..., 1:]


def _title_features(graph: Graph) -> dict[str, Tensor]:
    """What is known of each file's title, each [envs, 1, files]. Without sessions it is all 0."""
    part = graph.get("file_part")
    if part is None:
        return {"no titles": torch.zeros_like(graph["file_size"])[:, None, None].expand(-1, 5, -1, -1)}
    starts = graph["file_counts"][:, -1].gather(1, graph["file_first_part"])
    features = {
        "is first part": (part == 0).to(part.dtype),
        "is second part": (part == 1).to(part.dtype),
        "part": (1 + part) / 6,
        "starts of the title": starts.log1p() / 2,
        "share who stopped": 4 * _share_who_stopped(graph["file_watched_on"]),
    }
    return {name: value[:, None] for name, value in features.items()}


def _viewer_features(graph: Graph) -> dict[str, Tensor]:
    """What is known of the title that each user last watched, each [envs, users]. Without sessions it is all 0."""
    if "user_last_file" not in graph:
        return {"no titles": torch.zeros_like(graph["user_speed"])[:, None].expand(-1, 3, -1)}
    watched_on = graph["file_watched_on"].gather(2, graph["user_last_file"].clamp(min=0)[:, None].expand(-1, 2, -1))
    return {
        "share who stopped": 6 * _share_who_stopped(watched_on),
        "views of the title": watched_on.sum(dim=1).log1p() / 3,
        "share of all who stopped": 6 * _share_who_stopped(graph["file_watched_on"].sum(dim=2, keepdim=True)),
    }


def _share_who_stopped(watched_on: Tensor) -> Tensor:
    return watched_on[:, 1] / (watched_on.sum(dim=1) + 5)


class Scorer(nn.Module):
    """Scores each copy for being kept and for being fetched. Before training, both go by the forecasts alone."""

    def __init__(self, width: int, has_queue: bool) -> None:
        super().__init__()
        copy_inputs = len(HORIZONS) + 5
        self.copies = Perceptron(copy_inputs, width, width, 2, shared_inputs=5)
        self.direct = nn.Parameter(torch.zeros(2, copy_inputs))  # a linear path beside the perceptron
        self.direct.data[:, -1] = 1.2  # A copy starts out worth less, the more of its demand other cells cover.
        self.horizon_weights = nn.Parameter(torch.zeros(len(HORIZONS)))
        self.more_downloads = None
        if has_queue:
            self.more_downloads = nn.Sequential(nn.Linear(5, 32), nn.SiLU(), nn.Linear(32, 1))
            for parameter in self.more_downloads[-1].parameters():
                nn.init.zeros_(parameter)

    def forward(self, graph: Graph, forecast: Forecast) -> tuple[Tensor, Tensor]:
        """The scores to keep and to fetch, each [envs, cells, files]."""
        worth = forecast.requests * graph["file_weight"][:, None, None]
        blend = (self.horizon_weights.softmax(dim=0) @ worth.flatten(2)).view_as(worth[:, 0]).log()
        room = (graph["cell_capacity"] / graph["file_size"].mean(dim=1, keepdim=True)).clamp(max=worth.shape[3])
        cutoff = _nth_best(blend.detach(), room)  # the worth of the last file that would fit
        at_hand = graph["copy_in_hand"] == 1
        misses = (forecast.requests[:, _NOW] * ~at_hand).sum(dim=2)
        spare = graph["cell_backhaul"] - misses
        by_cell = {
            "cutoff": cutoff[..., 0] / 2 + 1,
            "room": room.log1p() / 2 - 1,
            "fetch cost": graph["cell_fetch_cost"].clamp(-1, 4),
            "expected misses": misses.log1p() - 1,
            "spare backhaul": spare.clamp(-6, 12) / 3 * graph["cell_backhaul"].sign(),
        }
        shared = joined(by_cell, room.shape[1])
        own = {
            "worth": (worth.log() - cutoff[:, None]).clamp(min=-6) / 2,
            "progress": graph["copy_in_hand"] * ~at_hand,
            "worth in requests": blend.detach().exp().clamp(max=3),
        }

        def scores(heard: Tensor) -> tuple[Tensor, Tensor]:
            """Untrained, a file at the cutoff scores 8, and a fetch must be worth more the more it is charged."""
            features = joined(own | {"heard from other cells": heard}, *blend.shape[1:])
            direct = (self.direct @ features.flatten(2)).unflatten(2, blend.shape[1:])
            correction = direct + self.copies(features, shared)
            keep, fetch = (3 * (blend - cutoff)[:, None] + 3 * correction + 8).unbind(dim=1)
            return keep, fetch - 5 * graph["cell_fetch_cost"][..., None].clamp(0, 1) - 1

        def top_few(heard: Tensor) -> Tensor:
            action = torch.where(at_hand, *scores(heard)).float()  # Rounded, equal scores stay equal.
            return (action > _nth_best(action, room.floor() + 1).clamp(min=0)).to(blend.dtype)

        keep, fetch = scores(_heard_from_others(graph, forecast, top_few))
        if self.more_downloads is not None:
            downloads = softplus(spare + 3 * self.more_downloads(shared.mT)[..., 0])
            fetch = fetch - _surplus(keep, fetch, at_hand, room, downloads)
        return keep, fetch


@torch.no_grad()
def _heard_from_others(graph: Graph, forecast: Forecast, top_few: Callable[[Tensor], Tensor]) -> Tensor:
    """What each copy hears of the other cells in its own cell's round, [envs, 3, cells, files].

    If all cells chose at once, two could each give way to the other, and then both come back.

    Args:
        top_few: from what the copies hear, to the files that their cells would hold.
    """
    holding = graph["copy_wanted"]
    heard = torch.zeros_like(holding)[:, None].expand(-1, 3, -1, -1)
    serves = graph["link_saving"].sign()
    if serves.sum(dim=2).max() <= 1:  # No user can be served by two cells.
        return heard
    presence = forecast.presence.mean(dim=1)  # [envs, users, cells]
    interest = forecast.interest.mean(dim=1)
    in_community = one_hot(graph["user_community"], interest.shape[1]).to(interest.dtype)
    all_wishes = (presence.mT @ in_community) @ interest + _TINY**2

    # The cells go round by how busy they are. Those that share a round change from slot to slot.
    load = presence.sum(dim=1).float()
    is_busier = load[:, None] > load[..., None]  # [envs, cells, other cells]
    rank = is_busier.sum(dim=2)
    own_round = (rank + rank // _ROUNDS * graph["slot"].long()) % _ROUNDS
    shared_users = presence.mT @ serves / (load[..., None] + _TINY)
    busier_in_round = shared_users * (is_busier & (own_round[:, None] == own_round[..., None]))

    for round_number in range(_ROUNDS):
        # Only for the files that some cell holds: each user's interest, and how many holders could serve them.
        files = holding.amax(dim=(0, 1)).nonzero()[:, 0]
        is_held = holding[..., files]
        wishes = in_community @ interest[..., files]
        holders = serves @ is_held
        covered_once = presence.mT @ (wishes * holders.clamp(max=1))
        covered_twice = presence.mT @ (wishes * (holders - 1).clamp(0, 1))
        covered = torch.zeros_like(holding)
        covered[..., files] = torch.where(is_held > 0, covered_twice, covered_once) / all_wishes[..., files]
        messages = {
            "held by busier cells of this round": (busier_in_round @ holding).clamp(max=2),
            "covered by others": covered,
            "not covered by others": (1.02 - covered).log() / 2,
        }
        has_its_turn = (own_round == round_number)[..., None]
        heard = torch.where(has_its_turn[:, None], joined(messages, *holding.shape[1:]), heard)
        if round_number < _ROUNDS - 1:
            holding = torch.where(has_its_turn, top_few(heard), holding)
    return heard


def _nth_best(values: Tensor, n: Tensor) -> Tensor:
    """The n-th largest value in each cell, [envs, cells, 1]. Between whole numbers n, it lies between their values."""
    files = values.shape[2]
    place = (n[..., None] - 1).clamp(0, files - 1)
    below = place.detach().floor().long()
    best = values.topk(min(int(below.max()) + 2, files), dim=2).values
    above = (below + 1).clamp(max=files - 1)
    return torch.lerp(best.gather(2, below), best.gather(2, above), (place - below).to(values.dtype))


def _surplus(keep: Tensor, fetch: Tensor, at_hand: Tensor, room: Tensor, downloads: Tensor) -> Tensor:
    """How far to lower a cell's scores for fetching, so that at most `downloads` new files get in, [envs, cells, 1].

    A wanted file takes its room at once, so to want more than there is time for only empties the cache. The n-th best
    new file gets in if it beats the n-th worst file at hand, or if there is room and it scores above 0.
    """
    n = downloads + 0.5
    newcomer = _nth_best(fetch.masked_fill(at_hand, 0), n)
    incumbent = _nth_best(keep.clamp(min=0) * at_hand, room + 1 - n)
    # Below 1 there is no n-th file, so a cell that wants none goes on past the best.
    return (newcomer - incumbent + 8 * (1 - n[..., None]).clamp(min=0)).clamp(min=0)


class GraphNet(nn.Module):
    """The network for one kind of fetching."""

    def __init__(self, has_queue: bool) -> None:
        super().__init__()
        self.forecaster = Forecaster(interest_width=32, link_width=64 if has_queue else 16)
        self.scorer = Scorer(width=24 if has_queue else 16, has_queue=has_queue)


def networks() -> nn.ModuleDict:
    """A network for each kind of fetching, by that setting's value."""
    return nn.ModuleDict({"instant": GraphNet(has_queue=False), "queued": GraphNet(has_queue=True)})


class GraphNetPolicy:
    """Plays a `GraphNet`. It runs in float64, so that its scores, rounded to float32, are the same on any machine."""

    plays_unwrapped = True

    def __init__(self, scenario: Scenario, network: Any) -> None:
        self._builder = GraphBuilder(scenario)
        self._network = network.double()

    def reset(self, seed: int | None = None) -> None:
        self._builder.reset()

    @torch.inference_mode()
    def act(self, observation: dict[str, Any]) -> Any:
        entries = {name: torch.as_tensor(array)[None] for name, array in self._builder.observe(observation).items()}
        graph = {name: entry.double() if entry.is_floating_point() else entry for name, entry in entries.items()}
        keep, fetch = self._network.scorer(graph, self._network.forecaster(graph))
        scores = torch.where(graph["copy_in_hand"] == 1, keep, fetch)[0]
        return (scores / (scores.abs() + 10)).float().numpy()  # The same order and signs, within [−1, 1].
