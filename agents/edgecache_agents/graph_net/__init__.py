"""`graph-net`: a network that forecasts requests and scores every copy, with no planner.

network.py      the network, and the policy that plays it
learning.py     its training: first to forecast, and then on reward through `RelaxedCache`

Both use only public names, so they can be copied and changed.
"""
