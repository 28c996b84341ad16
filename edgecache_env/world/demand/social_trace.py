"""A trace's requests, with the social model's sharing on top."""

from numpy.random import Generator

from edgecache_env.loading.setup import Setup
from edgecache_env.world.demand import trace
from edgecache_env.world.demand.social import SocialDemand, signal_shapes
from edgecache_env.world.parts import Site

__all__ = ["build", "signal_shapes"]


def build(setup: Setup, seed: int, site: Site, rng: Generator) -> SocialDemand:
    replay = trace.build(setup, seed, site, rng)
    return SocialDemand(setup.scenario, site, rng, friends=setup.friends, replay=replay)
