"""Many comparisons as one list: each is saved as a part, and the parts are then pooled."""
