"""The network: from a person's requests so far to the odds of the next.

A *token* is a file's number, or `files` for any file outside the catalog, or `files` + 1 for the start of a history.
"""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor, nn

WIDTH = 64
_HALF_LIVES = (1.0, 4.0, 16.0)  # in a person's requests
# Adam moves every weight by about as much in a step, so these let some move faster.
_INPUT_GAIN = 3.0
_SEEN_GAIN = 10.0


class Memory(NamedTuple):
    """What the network keeps of some people's requests.

    Attributes:
        hidden: the recurrent state, [people, width].
        sums: of the tokens' embeddings, faded by each half-life, [people, half-lives, width].
        weights: the same sums of 1, [people, half-lives, 1].
    """

    hidden: Tensor
    sums: Tensor
    weights: Tensor


class SequenceNet(nn.Module):
    """A gated recurrent unit over the tokens' embeddings, with their faded sums added to its state.

    The sums let it start from "like what came just before", which a few hundred people are too few to teach it.
    The same embeddings then score the next token.
    """

    def __init__(self, files: int) -> None:
        super().__init__()
        self.files = files
        self.embedding = nn.Embedding(files + 2, WIDTH)
        nn.init.normal_(self.embedding.weight, std=0.1)
        self.recurrent = nn.GRU(WIDTH, WIDTH, batch_first=True)
        self.sum_gates = nn.Parameter(torch.full((len(_HALF_LIVES), WIDTH), 0.5))
        self.token_bias = nn.Parameter(torch.zeros(files + 1))
        self.seen_bias = nn.Parameter(torch.zeros(()))  # It falls where people never ask twice.

    def empty_memory(self, people: int) -> Memory:
        """The memory of people who have not begun."""
        zeros = self.sum_gates.new_zeros
        return Memory(
            hidden=zeros(people, WIDTH),
            sums=zeros(people, len(_HALF_LIVES), WIDTH),
            weights=zeros(people, len(_HALF_LIVES), 1),
        )

    def read(
        self, tokens: Tensor, memory: Memory, dropout: Callable[[Tensor], Tensor] = lambda values: values
    ) -> tuple[Tensor, Memory]:
        """Read tokens [people, length]. Returns the state after each, [people, length, width], and the last memory."""
        embedded = _INPUT_GAIN * dropout(self.embedding(tokens))
        hidden, _ = self.recurrent(embedded, memory.hidden[None].contiguous())

        # `fading[h, t, s]` is what is left at place t of the token at place s.
        place = torch.arange(tokens.shape[1], device=tokens.device)
        gap = place[:, None] - place
        decay = 0.5 ** (1 / embedded.new_tensor(_HALF_LIVES))[:, None, None]
        fading = (gap >= 0) * decay ** gap.clamp(min=0)
        left_of_memory = decay ** (place[:, None] + 1)
        sums = fading @ embedded[:, None] + left_of_memory * memory.sums[:, :, None]
        weights = fading.sum(dim=2, keepdim=True) + left_of_memory * memory.weights[:, :, None]

        states = hidden + (self.sum_gates[:, None] * sums / weights.sqrt()).sum(dim=1)
        return dropout(states), Memory(hidden=hidden[:, -1], sums=sums[:, :, -1], weights=weights[:, :, -1])

    def forward(self, states: Tensor, has_seen: Tensor) -> Tensor:
        """The log-odds of each next token but the start, [..., files + 1]. `has_seen` has that shape too."""
        log_odds = states @ self.embedding.weight[: self.files + 1].T + self.token_bias
        return log_odds + has_seen * (_SEEN_GAIN * self.seen_bias)
