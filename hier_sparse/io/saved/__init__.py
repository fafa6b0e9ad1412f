"""Saved objects: the archive, and what each kind of object puts in it."""
