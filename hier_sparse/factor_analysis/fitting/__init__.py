"""One fit: its settings, its course, and what is done to its result."""
