"""A Gaussian process fitted to the runs. It takes arrays, and knows nothing of OpenTURNS."""
