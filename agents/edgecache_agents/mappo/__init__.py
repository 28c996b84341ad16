"""The `mappo` agent: one actor in each cell, with shared weights and local observations.

Only its critic, which is used in training alone, sees all cells. `features` turns a cell's observations into the
actor's inputs, `player` has the actor, `cell_envs` shows a batch of envs cell by cell, and `learning` trains.
"""
