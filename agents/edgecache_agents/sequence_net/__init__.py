"""`sequence-net`: a small recurrent network that predicts each user's next file, for the fetch-aware planner.

`network.py` has the network, `player.py` the policy, and `learning.py` its training.
"""
