"""Orders of elimination. In each, perm[k] is the row that is eliminated k-th."""
