"""Learning the hierarchy from data.

`calls` turns a caller's table into a `sample`. `search` grows a tree on it from the root, as a
series of fitted `draft`s. A draft changes in three ways: `moves` sends features to other leaves,
`leaves` splits and merges those, and `branches` builds the levels above them anew.
"""
