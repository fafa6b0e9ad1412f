"""Learning the hierarchy from data.

`reading` turns the input of the public `calls` into a `sample`. `search` grows a tree on it from
the root, as a series of fitted `candidate`s. `moves` sends their features to other leaves, `leaves`
splits and merges those, and `branches` rebuilds the levels above. `local_search` tries such
changes, and `counts` judges them on held-out rows. `revision` improves a given tree.
"""
