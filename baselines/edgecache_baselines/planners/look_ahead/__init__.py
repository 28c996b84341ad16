"""`look-ahead`: predicts where users will be and what they will ask for, and fetches it in time.

In each slot, `policy` goes through these steps:

1. `travel` predicts where each user may be in each of the next slots, by `streets` or by `straight_on`.
2. `viewing` predicts what each user will ask for.
3. With instant fetching, `at_once` runs greedy on those predictions.
   With queued fetching, `outlook` sums them into each cell's expected requests, and `schedule` picks the downloads.

Slots are counted from the coming one, which is slot 0.
"""
