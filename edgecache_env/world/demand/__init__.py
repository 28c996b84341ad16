"""The demand models, which decide what users ask for.

Each value of the setting `demand` has a module here, with a function `build(setup, seed, site, rng)`. The modules
without that function hold what several models share.
"""
