"""Local search on the expected delay under the scenario's own routing and congestion.

`policy` starts from greedy's placement, `slot` describes the coming slot in arrays, and `moves` is the search itself.
"""
