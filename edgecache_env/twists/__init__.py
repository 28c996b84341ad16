"""Twists: a user's own changes to the problem, which run inside the environment. docs/twists.md shows how to write one.

twist.py        the base class
slots.py        what a twist is shown of a slot, and may change in it
building.py     from the setting `twists` to objects, with what they declare, checked
running.py      calls the twists' hooks as the simulator steps
"""
