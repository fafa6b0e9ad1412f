"""Learning the hierarchy from data.

`reading` turns the input of the public `calls` into a `sample`. `search` grows a tree on it from
the root, as a series of fitted `draft`s. A draft changes in three ways: `moves` sends features to
other leaves, `leaves` splits and merges those, and `branches` builds the levels above them anew.
`level` tries such changes, and `counts` judges them on a `holdout`. `revision` mends a given tree.
"""
