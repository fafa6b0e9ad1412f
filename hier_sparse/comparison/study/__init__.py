"""A comparison over a collection: its sources, its process, its file and its reports."""
