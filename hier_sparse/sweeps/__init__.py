"""The `FactorTree`, and the kernels on it that every solver and model shares."""
