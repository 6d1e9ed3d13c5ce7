"""Estimates that a regression on the runs corrects."""
