"""Stable-Baselines3 and sb3-contrib models as policies.

A model scores rightly only if it is shown what it saw in training. Its zip holds no wrappers, so this package works
out which ones there were, and stands in for them. Start with `Model.policy`, which calls on the other modules.

    model             the model with its options, and the policy that plays it
    training          the wrappers that a model was trained behind, if it still holds its environment
    known_wrappers    what each kind of wrapper is known to change
    pipelines         the ways from the environment's spaces to the model's, and the choice among them
    steps             flattening, frame stacking and normalizing, of which a pipeline is made
    statistics        finding and checking the statistics of a `VecNormalize`
    observations      helpers for an observation that is either an array or a dict of them

Models and wrappers are recognized by their attributes and their classes' names, so that torch is not imported.
"""
