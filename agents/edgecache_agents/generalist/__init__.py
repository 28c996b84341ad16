"""`generalist`: a small network, trained on reward, corrects the values of a planner that tunes itself."""
