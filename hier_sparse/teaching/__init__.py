"""The algorithms in plain Python, their steps, the game and the exercises."""
