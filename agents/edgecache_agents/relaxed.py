"""`RelaxedCache`: the caches with a chance in place of each yes or no, so that the reward has a gradient.

Every array of copies here is [envs, cells, files]. docs/own-agents.md says what this model leaves out.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

from edgecache_agents.recording import Graph, Recording
from edgecache_agents.serving_table import ServingTable
from edgecache_env import EdgeCacheError
from edgecache_env.simulation.placement import chosen_in_batch

# In temperatures. Beyond this distance from the price, a chance is as good as 0 or 1.
_FARTHEST = 30.0
_PRICE_TOLERANCE = {torch.float32: 0.02, torch.float64: 1e-10}
_ROUNDING = 1e-5  # of a download's time. Time for exactly n files must carry n files.


class Caches(NamedTuple):
    """The state of every copy between two slots. Each value is a chance, from 0 to 1.

    Attributes:
        held: the file is whole in the cell.
        wanted: it is held, or being downloaded.
        at_hand: it is held, or free to keep.
        progress: the expected share that has arrived of a download that is not whole.
    """

    held: Tensor
    wanted: Tensor
    at_hand: Tensor
    progress: Tensor

    def entries(self) -> Graph:
        """The graph's entries about the caches, for a network. No gradient flows back through them."""
        in_hand = self.at_hand + self.progress
        return {"copy_held": self.held.detach(), "copy_wanted": self.wanted.detach(), "copy_in_hand": in_hand.detach()}

    def detach(self) -> "Caches":
        """The same state, from which no gradient flows back to earlier slots."""
        return Caches._make(tensor.detach() for tensor in self)


class RelaxedCache(nn.Module):
    """A smooth model of the caches, which plays one slot of a `Recording` at each call.

    A cell takes a file with the chance sigmoid((score − price) ÷ `temperature`). Its *price* is that at which it
    expects to be just full, or 0 if all files that score above 0 fit. A hit counts with the chance that its copy is
    held and no better one is. As the temperature falls to 0, the reward becomes the simulator's.

    Args:
        temperature: in the unit of the scores.
        discount: the factor on the gradient for each slot that it flows back. The values do not depend on it.
        exact: take the states and the reward from the real rules, and only the gradient from the relaxed ones.
    """

    def __init__(self, temperature: float = 1.0, discount: float = 1.0, exact: bool = False) -> None:
        super().__init__()
        if not temperature > 0 or not 0 <= discount <= 1:
            raise EdgeCacheError(
                f"temperature should be above 0 and discount 0 to 1, not {temperature} and {discount}."
            )
        self.temperature = temperature
        self.discount = discount
        self.exact = exact

    def start(self, recording: Recording, dtype: torch.dtype = torch.float32) -> Caches:
        """The empty caches with which the episodes begin."""
        shape = (recording.num_envs, recording.scenario.cells, recording.scenario.files)
        empty = torch.zeros(shape, dtype=dtype, device=recording.serving.sizes.device)
        return Caches(held=empty, wanted=empty, at_hand=empty, progress=empty)

    def forward(
        self, recording: Recording, slot: int, caches: Caches, scores: Tensor, fetch_scores: Tensor | None = None
    ) -> tuple[Tensor, Caches]:
        """Play one slot. Returns each env's reward, [envs], and the caches after it.

        Args:
            scores: the action.
            fetch_scores: if given, these count for the files that are not at hand, and `scores` for those that are.
                Where a policy favors what it has, give both, so that the gradient knows how long a copy would stay.
        """
        fetch_scores = scores if fetch_scores is None else fetch_scores
        for given in (scores, fetch_scores):
            if given.shape != caches.held.shape:
                raise EdgeCacheError(f"The scores have shape {tuple(given.shape)}, not {tuple(caches.held.shape)}.")
            if not given.sum().isfinite():
                raise EdgeCacheError("The scores hold a NaN or an infinity.")
        table = ServingTable._make(_in_type(tensor[slot], scores.dtype) for tensor in recording.serving)
        fetch_seconds = _fetch_seconds(table)
        at_hand = torch.lerp(caches.at_hand.detach(), caches.at_hand, self.discount)
        progress = torch.lerp(caches.progress.detach(), caches.progress, self.discount)

        # 1. Choose. Of the copies that a cell takes, some are at hand, and the others must be fetched.
        tie_breaker = caches.held + caches.progress
        kept, fetched = self._choose(recording, slot, scores, fetch_scores, at_hand, tie_breaker)

        # 2. Fetch. A rolling catalog then drops each file whose number passes to another.
        is_queued = recording.scenario.is_queued
        seconds_fetching = torch.zeros_like(table.cost_of_a_second)
        if not is_queued:
            seconds_fetching = (fetched * fetch_seconds).sum(dim=(1, 2))
            kept = kept + fetched
        if recording.scenario.is_rolling:
            kept = kept.masked_fill(table.renewed[:, None], 0)
            fetched = fetched.masked_fill(table.renewed[:, None], 0)

        # 3. Deliver.
        gain, misses, asked = _deliver(table, kept)
        at_hand = kept + (1 - kept) * asked
        if not is_queued:
            reward = gain - table.cost_of_a_second * seconds_fetching
            return reward, Caches(held=kept, wanted=kept, at_hand=at_hand, progress=caches.progress)

        # 4. Download. A wanted file that was just relayed needs no more time.
        relaying_seconds = torch.zeros_like(table.capacity).scatter_add(
            1, table.relay_cell, misses * table.relay_seconds
        )
        spare_seconds = table.backhaul_seconds[:, None] - relaying_seconds
        waiting = fetched * (1 - asked)
        done, progress, seconds_fetching = self._download(fetch_scores, waiting, progress, fetch_seconds, spare_seconds)
        after = Caches(
            held=kept + fetched * asked + done, wanted=kept + fetched, at_hand=at_hand + done, progress=progress
        )
        return gain - table.cost_of_a_second * seconds_fetching, after

    def _choose(
        self, recording: Recording, slot: int, keep: Tensor, fetch: Tensor, at_hand: Tensor, tie_breaker: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The chance that each copy is taken and is at hand, and the chance that it is taken and is not."""
        table = recording.serving
        with torch.no_grad():
            action = torch.where(at_hand > 0.5, keep, fetch)
            real = _RealChoice.of(action, table.sizes[slot], table.capacity[slot], table.known[slot], tie_breaker)
            price = self._price(real, [(action, None)] if self.exact else [(keep, at_hand), (fetch, 1 - at_hand)])

        if_at_hand = self._chance(keep, price) * real.competes
        if_not = self._chance(fetch, price) * real.competes
        kept = at_hand * (if_at_hand + real.fills_a_gap)
        fetched = (1 - at_hand) * (if_not + real.fills_a_gap)

        # The price moves to keep the cell just full, so whatever one copy gains, those near the price lose. By the
        # implicit function theorem, each loses in proportion to its own slope, chance × (1 − chance).
        with torch.no_grad():
            kept_slope = at_hand * if_at_hand * (1 - if_at_hand)
            fetched_slope = (1 - at_hand) * if_not * (1 - if_not)
            total_slope = (real.sizes * (kept_slope + fetched_slope)).sum(dim=2, keepdim=True)
            scale = torch.where((price > 0) & (total_slope > 0), 1 / total_slope, 0)
        load = (real.sizes * (kept + fetched)).sum(dim=2, keepdim=True)
        excess = (load - load.detach()) * scale  # It is 0, and only carries the gradient.
        kept = kept - kept_slope * excess
        fetched = fetched - fetched_slope * excess
        if not self.exact:
            return kept, fetched
        really_kept = real.taken * at_hand.detach()
        return _with_value(kept, really_kept), _with_value(fetched, real.taken - really_kept)

    def _chance(self, scores: Tensor, price: Tensor) -> Tensor:
        return ((scores - price) / self.temperature).clamp(-_FARTHEST, _FARTHEST).sigmoid()

    def _price(self, real: "_RealChoice", scores_and_chances: list[tuple[Tensor, Tensor | None]]) -> Tensor:
        """The price at which each cell expects to use just `real.room`, by bisection, [envs, cells, 1].

        Args:
            scores_and_chances: each set of scores, with the chance that it is the one that counts, or None if it is.
        """
        sizes = real.sizes * real.competes
        terms = [
            (scores / self.temperature, sizes if chance is None else sizes * chance)
            for scores, chance in scores_and_chances
        ]
        high = torch.stack([scores.amax(dim=2, keepdim=True) for scores, _ in terms]).amax(dim=0).clamp(min=0)
        high = high + math.log(sizes.shape[2]) + 1  # At this price all files together weigh less than one.
        low = torch.zeros_like(high)
        for _ in range(math.ceil(math.log2(float(high.max()) / _PRICE_TOLERANCE[high.dtype]))):
            middle = (low + high) / 2
            excess = -real.room
            for scores, weights in terms:
                excess = excess + (scores - middle).sigmoid_().mul_(weights).sum(dim=2, keepdim=True)
            low = torch.where(excess > 0, middle, low)
            high = torch.where(excess > 0, high, middle)
        return torch.where(real.is_full, low * self.temperature, 0)

    def _download(
        self, scores: Tensor, waiting: Tensor, progress: Tensor, fetch_seconds: Tensor, spare_seconds: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Spend each cell's spare time on its waiting files, best score first. The order itself has no gradient.

        Returns:
            The chance that each becomes whole, the progress of the others, and each env's seconds of downloading.
        """
        needed = (1 - progress) * fetch_seconds
        # NumPy sorts several times faster.
        order = torch.from_numpy((-scores.detach()).cpu().numpy().argsort(axis=2)).to(scores.device)
        expected = (waiting * needed).gather(2, order)
        ahead_in_line = torch.zeros_like(expected).scatter(2, order, expected.cumsum(dim=2) - expected)
        left = spare_seconds[..., None] - ahead_in_line  # when its turn comes

        # A download is surely done if there is time for it, and less and less likely as time falls short.
        shortfall = (needed - left) / fetch_seconds - _ROUNDING
        finishes = (1 - shortfall / self.temperature).clamp(0, 1)
        if self.exact:
            finishes = _with_value(finishes, (shortfall <= 0).to(finishes.dtype))
        seconds = torch.minimum(left.clamp(min=0), needed)
        progress = waiting * (1 - finishes) * (progress + seconds / fetch_seconds)
        return waiting * finishes, progress, (waiting * seconds).sum(dim=(1, 2))


class _RealChoice(NamedTuple):
    """What the simulator would choose, and what the relaxed choice takes from that.

    The real rule skips a file that does not fit, and may then fill the gap with smaller ones. No price does that. So
    the files above the first skipped one set the room, and those that fill the gap are simply taken.

    Attributes:
        taken, fills_a_gap, competes: 1 or 0 for each copy. One that competes is taken by chance.
        sizes: in units of the largest, [envs, 1, files].
        room: in the same unit, [envs, cells, 1].
        is_full: whether the cell skips a file, [envs, cells, 1].
    """

    taken: Tensor
    fills_a_gap: Tensor
    competes: Tensor
    sizes: Tensor
    room: Tensor
    is_full: Tensor

    @classmethod
    def of(cls, action: Tensor, sizes: Tensor, capacity: Tensor, known: Tensor, tie_breaker: Tensor) -> "_RealChoice":
        can_be_held = known[:, None] & (sizes[:, None] <= capacity[..., None])
        action = action.masked_fill(~can_be_held, 0)
        arrays = (tensor.detach().cpu().numpy() for tensor in (action, sizes, capacity, tie_breaker))
        taken = torch.from_numpy(chosen_in_batch(*arrays)).to(action.device)
        best_skipped = action.masked_fill(taken, 0).amax(dim=2, keepdim=True)
        fills_a_gap = taken & (action < best_skipped)
        relative_sizes = (sizes / sizes.amax(dim=1, keepdim=True)).to(action.dtype)[:, None]
        return cls(
            taken=taken.to(action.dtype),
            fills_a_gap=fills_a_gap.to(action.dtype),
            competes=(can_be_held & ~fills_a_gap).to(action.dtype),
            sizes=relative_sizes,
            room=(relative_sizes * (taken & ~fills_a_gap)).sum(dim=2, keepdim=True),
            is_full=best_skipped > 0,
        )


def _deliver(table: ServingTable, held: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Serve the slot's requests.

    Returns:
        Each env's gain, [envs]. The chance that each request misses, [envs, requests]. And for each copy, the chance
        that its cell would relay the file and could keep it, if the cell did not hold it.
    """
    is_held = held.flatten(1).gather(1, table.holders.flatten(1)).view_as(table.holders) * table.can_serve
    is_own_copy = table.holders == table.relay_copy[..., None]
    gain = torch.zeros_like(table.relay_seconds)
    misses = torch.ones_like(gain)
    misses_the_others = torch.ones_like(gain)
    for holder, is_held_there in enumerate(is_held.unbind(dim=2)):
        gain = gain + misses * is_held_there * table.gains[..., holder]
        misses = misses * (1 - is_held_there)
        misses_the_others = misses_the_others * (1 - is_held_there.masked_fill(is_own_copy[..., holder], 0))

    # Requests for one file at one cell mostly miss together, so the largest chance stands for all. A request that frees
    # no copy goes to a spare place at the front.
    places = held.new_zeros(len(held), 1 + held[0].numel())
    asked = places.scatter_reduce(1, 1 + table.relay_copy, misses_the_others, "amax", include_self=False)
    return gain.sum(dim=1), misses, asked[:, 1:].reshape(held.shape)


def _fetch_seconds(table: ServingTable) -> Tensor:
    """The time that each whole copy takes on its cell's backhaul."""
    rate = table.backhaul_rate.mT  # [envs, cells, servers]
    if rate.shape[2] > 1:
        rate = rate.gather(2, table.server[:, None].expand(-1, rate.shape[1], -1))
    return 8 * table.sizes[:, None] / rate


def _in_type(tensor: Tensor, dtype: torch.dtype) -> Tensor:
    return tensor.to(dtype) if tensor.is_floating_point() else tensor


def _with_value(tensor: Tensor, value: Tensor) -> Tensor:
    """`value`, with the gradient of `tensor`."""
    return value + (tensor - tensor.detach())
