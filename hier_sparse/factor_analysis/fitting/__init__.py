"""One fit. `fit` steers it by the `settings`, and then applies `shrinkage` and `rotation`."""
