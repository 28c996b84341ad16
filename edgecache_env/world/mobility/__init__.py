"""The mobility models, which decide how users move.

Each value of the setting `mobility` has a module here, with a function `build(setup, seed, rng)`. Every model starts
users inside the area and keeps them there.
"""
