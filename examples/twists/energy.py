"""The energy of radio, backhaul and storage, as a measure that can have a price.

edgecache tune --twist energy:Energy --sweep prices.energy=0,0.3,1 --policy fetch-aware-greedy --out knobs.json
edgecache run --twist energy:Energy --sweep prices.energy=0,0.3,1 --policy fetch-aware-greedy --tuned knobs.json --out e
"""

import numpy as np

import edgecache_env
from edgecache_env import Source


class Energy(edgecache_env.Twist):
    """Counts the joules that a slot takes. The defaults are round numbers: put in those of your own hardware."""

    def __init__(self, scenario, radio_watts=1.0, macro_watts=10.0, joules_per_mb_sent=0.5, joules_per_mb_held=0.01):
        self.measures = {"energy": "J"}
        self.radio_watts = radio_watts
        self.macro_watts = macro_watts
        self.joules_per_mb_sent = joules_per_mb_sent
        self.joules_per_mb_held = joules_per_mb_held
        self.file_bytes = scenario.file_bytes

    def after_slot(self, slot):
        snapshot = slot.snapshot
        served = slot.deliveries
        # A file outside the catalog has the number −1, and counts as one of the mean size.
        bits = 8 * np.where(served.file >= 0, snapshot.size_bytes[served.file], self.file_bytes)

        # A neighbor's file goes over the air from the user's home.
        sender = np.where(served.source == Source.NEIGHBOR, snapshot.fastest_cell[served.user], served.cell)
        from_macro = served.source == Source.MACRO
        rate = np.where(from_macro, snapshot.macro_rate[served.user], snapshot.link_rate[served.user, sender])
        watts = np.where(from_macro, self.macro_watts, self.radio_watts)
        radio = (watts * bits / rate).sum()

        backhaul = self.joules_per_mb_sent * slot.totals["backhaul_bytes"] / 1e6
        storage = self.joules_per_mb_held * (snapshot.wanted * snapshot.size_bytes).sum() / 1e6
        return {"energy": radio + backhaul + storage}
