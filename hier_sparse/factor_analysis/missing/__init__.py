"""Data with gaps, by likelihood: linked factor analysis (LINFA), on any hierarchy.

`pattern` sorts the rows into blocks, `blocks` has their E step, and `problem` the whole EM pass.
"""
