"""Any sparse symmetric matrix: its plan, its factorization, and the checks of its pivots."""
