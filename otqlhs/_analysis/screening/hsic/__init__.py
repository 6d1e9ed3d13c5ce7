"""Weighted HSIC. Only the estimator and its kernels know OpenTURNS; the rest takes arrays."""
