"""Beyond EM, for data in memory, and as far as the `budget` allows.

`polish` minimizes the `deviance` by `quasi_newton`, and `search` repeats that from other `starts`.
"""
