"""Screening on the residuals of a regression, and Sobol' indices from its fit."""
