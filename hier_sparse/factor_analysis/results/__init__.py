"""What a user reads from a model: `fitted` scores rows, and `interpretation` makes tables."""
