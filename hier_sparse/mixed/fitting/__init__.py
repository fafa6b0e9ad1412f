"""From the data of a model to the optimum of its criterion."""
