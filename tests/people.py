"""Invented ratings, in which what a person asks for next follows from what they asked for last."""

import hashlib

import numpy as np
import pandas as pd

SIZES = {"demand": "histories", "users": 4, "slots": 30, "files": 30, "capacity": 3}
FILMS = 40


def ratings(people=200, seed=0):
    """Each person starts at a popular film, and mostly goes on to the next by number. No one rates a film twice."""
    rng = np.random.default_rng(seed)
    rows = []
    for person in range(people):
        steps = rng.choice([1, 2], size=rng.integers(8, 19), p=[0.8, 0.2])
        films = (rng.integers(12) + np.cumsum(steps)) % FILMS
        rows += [
            (1_000_000_000 + 1000 * person + place, f"person{person}", f"film{film}")
            for place, film in enumerate(films)
        ]
    return pd.DataFrame(rows, columns=["time", "user", "item"])


def part_of(person):
    """A person's part, by the rule that the manual gives."""
    place = int(hashlib.sha256(f"user {person}".encode()).hexdigest()[:16], 16) / 2**64
    return "train" if place < 0.55 else "validation" if place < 0.7 else "test"


def with_other_test_people(frame):
    """The same ratings, but the test people ask for other films, some unknown, and some of their rows are gone."""
    changed = frame.copy()
    is_test = changed["user"].map(part_of) == "test"
    changed.loc[is_test, "item"] = [f"film{35 + row % 20}" for row in range(is_test.sum())]
    return changed[~is_test | (changed.index % 5 > 0)]
