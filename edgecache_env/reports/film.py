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

_GIF_COLORS = 48


def film(
    path: Path,
    source: str,
    policies: Sequence[str],
    seed: int,
    frames: int,
    settings: dict[str, Any],
    on_frame: Callable[[], None],
) -> None:
    """Draw an episode into `path`. A GIF has up to `frames` evenly spaced slots, and a PNG the last.

    Args:
        source: the scenario's id or file, which `settings` change.
        on_frame: called as each frame is done.
    """
    suffix = path.suffix.lower()
    if suffix not in (".gif", ".png"):
        raise EdgeCacheError(f"--out should end in .gif or .png, not {path.name!r}.")
    frame_count = frames if suffix == ".gif" else 1
    frames_by_policy = [_frames(source, name, seed, frame_count, settings) for name in policies]
    images = []
    for side_by_side in zip(*frames_by_policy, strict=True):
        images.append(Image.fromarray(np.hstack(side_by_side)))
        on_frame()

    path.parent.mkdir(parents=True, exist_ok=True)
    if suffix == ".gif":
        _save_gif(path, images)
    else:
        images[0].save(path)


def _frames(source: str, name: str, seed: int, frame_count: int, settings: dict[str, Any]) -> Iterator[Array]:
    """Play the episode under the policy `name`, and draw it up to `frame_count` times, the last at its end."""
    env = env_for(name, source, render_mode="rgb_array", **settings)
    assert env.scene
    env.scene.title = name
    observation, _ = env.reset(seed=seed)
    policy = make_policy(name, env)
    policy.reset(policy_seed(seed))
    slot_count = env.scenario.slots
    for slot in range(slot_count):
        observation, *_ = env.step(policy.act(observation))
        frames_due_before = slot * frame_count // slot_count
        frames_due_now = (slot + 1) * frame_count // slot_count
        if frames_due_now > frames_due_before:
            yield env.render()


def _save_gif(path: Path, images: list[Image.Image]) -> None:
    # One palette without dithering lets a frame store only what changed.
    palette = images[-1].quantize(_GIF_COLORS, Image.Quantize.FASTOCTREE)
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    frame_ms = 1000 // FRAMES_A_SECOND
    first.save(path, save_all=True, append_images=rest, duration=frame_ms, loop=0, optimize=True)
