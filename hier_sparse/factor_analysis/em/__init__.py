"""The EM algorithm: its driver, its pass over complete data, and where that data may live."""
