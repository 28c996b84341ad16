"""The observation as a graph, for networks that share their weights over users, cells and files.

builder.py      puts the graph together, and gives its space
demand.py       the last slot's requests, and counts of the earlier ones
movement.py     where each cell lies as each user sees it, and counts of where users went next
titles.py       with sessions, the files that follow each user's last one, and counts of who watched on

Each of the last three has a function `observe(snapshot, memory)`. It takes a batched snapshot and what it returned for
the slot before, and returns new arrays. A name that starts with _ is for the memory only. Before an episode's first
slot, all of the memory is 0. docs/own-agents.md has the entries.
"""
