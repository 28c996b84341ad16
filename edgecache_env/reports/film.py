"""One episode under several policies, side by side, as a GIF or a PNG."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from edgecache_env.benchmark.preparing import env_for
from edgecache_env.errors import EdgeCacheError
from edgecache_env.policies.making import make_policy
from edgecache_env.rendering.viewer import FRAMES_A_SECOND
from edgecache_env.seeds import policy_seed
from edgecache_env.support.arrays import Array

_COLORS = 48


def film(
    path: Path,
    source: str,
    policies: Sequence[str],
    seed: int,
    frames: int,
    settings: dict[str, Any],
    done: Callable[[], None],
) -> None:
    """A GIF has up to `frames` evenly spaced slots, and a PNG the last."""
    if path.suffix.lower() not in (".gif", ".png"):
        raise EdgeCacheError(f"--out should end in .gif or .png, not {path.name!r}.")
    reels = [_frames(source, name, seed, frames if path.suffix.lower() == ".gif" else 1, settings) for name in policies]
    images = []
    for row in zip(*reels, strict=True):
        images.append(Image.fromarray(np.hstack(row)))
        done()
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix.lower() == ".png":
        images[0].save(path)
        return
    # One palette without dithering lets a frame store only what changed.
    palette = images[-1].quantize(_COLORS, Image.Quantize.FASTOCTREE)
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    first.save(path, save_all=True, append_images=rest, duration=1000 // FRAMES_A_SECOND, loop=0, optimize=True)


def _frames(source: str, name: str, seed: int, frames: int, settings: dict[str, Any]) -> Iterator[Array]:
    env = env_for(name, source, render_mode="rgb_array", **settings)
    assert env.scene
    env.scene.title = name
    observation, _ = env.reset(seed=seed)
    policy, slots = make_policy(name, env), env.scenario.slots
    policy.reset(policy_seed(seed))
    for slot in range(slots):
        observation, *_ = env.step(policy.act(observation))
        if (slot + 1) * frames // slots > slot * frames // slots:
            yield env.render()
