"""From a formula and a table, or from arrays, to the checked data of one model."""
