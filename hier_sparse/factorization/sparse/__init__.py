"""Any sparse symmetric matrix: its plan, its factorization, and what keeps the results honest."""
