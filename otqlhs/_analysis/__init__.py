"""Analysing runs: one kriging fit, the answers that it gives, and the screenings."""
