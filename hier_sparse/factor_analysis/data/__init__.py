"""From what a caller passes to checked `observations`, with the `design` of their mean."""
