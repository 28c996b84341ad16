"""`wolpertinger`: an actor and a critic that choose what to evict, for one cell with one request a slot.

It is after Zhong, Gursoy and Velipasalar, "A Deep Reinforcement Learning-Based Framework for Content Caching".
`cache.py` has the state and the action, `network.py` the networks, and `learning.py` their training.
"""
