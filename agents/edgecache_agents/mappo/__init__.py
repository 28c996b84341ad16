"""`mappo`: one agent a cell, with shared weights and local observations. Only its critic sees the whole state."""
