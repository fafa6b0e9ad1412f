"""An MLR covariance plus a sparse matrix, solved through [[D + S, F], [Fᵀ, -I]]."""
