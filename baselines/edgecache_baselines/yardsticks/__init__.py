"""Yardsticks: references that know an episode's coming requests, which no policy may.

Each says what it `knows`, whether it `applies` to a scenario, and whether it `is_exact` there, that is, truly the best
that can be done with that knowledge. `play` gives its result on one episode.
"""
