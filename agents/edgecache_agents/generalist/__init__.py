"""The `generalist` agent: a planner that tunes itself, corrected by small networks that are trained on reward.

In each slot it estimates demand (`demand`), and hands that to one of three planners:

- `instant`, where a placed file is ready at once. Greedy places the copies. The *appraiser* network (`appraiser`)
  corrects each copy's value, and an *evolved* network (`evolved`) adjusts that value and the charge for fetching.
- `queued`, where downloads take time. An evolved network sets the terms of `look-ahead`'s schedule.
- `searching`, where no network has anything to correct.

`player` chooses the planner, and `knowledge` says what it may know of the scenario.

`learning` trains the networks. The appraiser is fitted to observed rewards (`replay`). The evolved networks learn by
evolution strategies, in which a *population* of slightly different weights plays one episode side by side. So the
planners take a batch with one env for each *member* of the population. In ordinary play there is one member.
"""
