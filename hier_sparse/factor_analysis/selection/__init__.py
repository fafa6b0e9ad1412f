"""Choosing the ranks: `calls` searches by level and `group_ranks` by group, on the `criteria`."""
