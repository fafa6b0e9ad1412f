"""From an optimum to what a user reads: tables, predictions, tests and intervals.

`MixedModelFit` inherits from `accessors.py`, `prediction.py` and `inference/methods.py` in turn.
"""
