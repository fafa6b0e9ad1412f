"""Uncertainty of a fitted factor model, after §3.3 of "Linked Factor Analysis"."""
