"""What a policy is."""

from typing import Protocol, runtime_checkable

from edgecache_env.support.arrays import Array, Observation


@runtime_checkable
class Policy(Protocol):
    """Whatever turns an observation into scores for the files. It needs two methods, `reset` and `act`.

    A policy is built by its *factory*: its class, or a function whose first parameter is `scenario`. The factory is
    called with the scenario, and with the policy's options as keywords. A factory without parameters gets nothing.

    Everything below is optional, and `isinstance(x, Policy)` asks for none of it.

    On the factory:

    - Parameters named `observation_space` or `action_space` are given those spaces, and are not options.
    - With `demand="histories"`, a parameter named `histories` is given the training people's requests: a tuple with an
      array of file numbers for each person, in which −1 is a file outside the catalog.
    - `refusal(scenario)` says why it cannot play a scenario, which a default run then respects, or returns None.
    - `catalog_hash(**options)`, which must also work without options, names the one catalog of histories that its
      weights fit, or is None if they fit any.
    - `defaults(scenario)` returns a dict of options. They count before the defaults in the factory's signature.
    - `knobs` is a dict of the values that `edgecache tune` should try for some options, by name.
    - `earlier_options()` returns a value for each option that was added after a release. A stored run that does not
      name the option is replayed with that value.
    - `weights_file(**options)` returns the path of the trained weights, whose hash a run records.
    - `uses_popularity = False` refuses the form `NAME@oracle`.
    - `quick = False` keeps a registered policy out of a default run, and a worker does not warm it up.
    - `raw_requests = True` shows a per-cell policy its cell's requests, as that argument of `parallel_env` does.
    - `kind` is "rule", "planner" or "learned". Reports group registered policies by it.
    - The first line of the docstring is what `edgecache list` shows.

    On the policy:

    - `plays_unwrapped = True` says that it needs the environment's own spaces. It is then scored beneath the wrappers
      that only suit a learner and through all others, or else refused, and has no per-cell form. Set it on the factory
      too, as a class attribute does, and the policy plays the whole environment when it is given a `parallel_env`.
    - `solver_gap` is read after each episode, into the `Episode`'s field of that name.
    - `statistics_file` is the path of a file of normalizing statistics, which a run records with its hash.

    `make_policy` and `evaluate` also turn these into policies:

    - A function of the observation, a callable object, or an object with `act` alone.
    - A model in Stable-Baselines3's mold: it has `predict(observation, deterministic)`, which returns
      `(action, state)`, and no `act`. Where `predict` has the parameters `state` and `episode_start`, or
      `action_masks`, it is given them. Its `observation_space`, `action_space`, `env`, `num_timesteps`, `buffer_size`,
      `_last_obs` and `_last_original_obs` are read, where it has them, to tell how it was trained.

    If such an object has no `step`, and has a `reset` method that needs no argument but perhaps `seed`, that method is
    called before each episode.
    """

    def reset(self, seed: int | None = None) -> None:
        """Forget the last episode. `seed` is for the policy's own random choices, and is not the world's."""

    def act(self, observation: Observation) -> Array:
        """The scores of the files for the coming slot, [cells, files]."""


def plays_unwrapped(policy: object) -> bool:
    """Whether a policy or its factory says that it reads the whole observation, whatever wrappers a learner needed.

    Our baselines and agents do.
    """
    return getattr(policy, "plays_unwrapped", False) is True
