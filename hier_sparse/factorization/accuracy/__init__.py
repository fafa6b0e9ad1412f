"""How accurate a result is: the condition, the verdict on singularity, and refinement."""
