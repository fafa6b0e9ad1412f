"""From an optimum to what a user reads: tables, predictions, tests and intervals."""
