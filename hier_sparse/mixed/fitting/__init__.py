"""From the data of a model to the optimum of its criterion.

Start at `estimation.py`. `model.py` standardizes the design, `criterion.py` or `generalized`
evaluates a `Point` with one of the `solvers`, and `optimizer.py` moves it by steps of `newton.py`.
"""
