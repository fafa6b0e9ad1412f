"""Web pages that step through an algorithm. They need no matplotlib."""
