"""The front door: whatever a caller holds becomes names and plain arrays, or a block reader."""
