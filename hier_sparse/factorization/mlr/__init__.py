"""The methods for an MLR covariance, a file for each."""
