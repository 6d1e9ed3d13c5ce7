"""The studies of the paper, redrawn."""
