"""From what a caller passes to checked observations."""
