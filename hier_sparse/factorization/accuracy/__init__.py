"""How accurate a result is: scales, condition, refinement and the warnings."""
