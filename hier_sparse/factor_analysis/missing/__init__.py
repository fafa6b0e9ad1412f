"""Data with gaps, by likelihood: linked factor analysis (LINFA), on any hierarchy."""
