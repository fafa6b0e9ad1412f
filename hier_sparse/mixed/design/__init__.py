"""From a formula and a table, or from arrays, to the checked data of one model.

`formula/recipe.py` or `rows.py` makes the matrices, and `data.py` checks them into a `Design`.
"""
