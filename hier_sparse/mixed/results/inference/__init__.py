"""Tests and intervals. Nothing here is computed until it is asked for."""
