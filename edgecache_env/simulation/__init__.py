"""One step: placement, fetching, delivery and the observation, for any number of envs."""
