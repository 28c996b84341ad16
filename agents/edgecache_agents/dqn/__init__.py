"""`dqn`: deep Q-learning in each cell, with one small network that values keeping and dropping each file.

`player.py` has the network and the policy, and `learning.py` the training.
"""
