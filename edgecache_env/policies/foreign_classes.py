"""Recognizing the classes of libraries that we do not import, since they are slow to load and may be absent."""


def is_instance_of(value: object, name: str) -> bool:
    """`isinstance`, for a class of which we have only the name."""
    return any(base.__name__ == name for base in type(value).__mro__)


def is_sb3_model(model: object) -> bool:
    """Whether it is an algorithm or a policy network of Stable-Baselines3, which keeps no memory between steps."""
    bases = [base.__name__ for base in type(model).__mro__ if str(base.__module__).startswith("stable_baselines3.")]
    return "BaseAlgorithm" in bases or "BasePolicy" in bases
