"""What a user reads from a fitted model."""
