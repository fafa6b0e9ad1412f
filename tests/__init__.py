"""The tests. This file keeps another package named `tests` from shadowing their helpers."""
