"""Beyond EM, for data in memory: a quasi-Newton finish, and the search for the best maximum."""
