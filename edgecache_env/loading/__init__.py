"""A scenario joined with its data.

`sources` gathers the settings, `fitting` reads the data and lets it decide some of them, and the result is a `Setup`.
"""
