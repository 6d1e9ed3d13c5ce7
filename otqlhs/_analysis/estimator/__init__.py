"""The public estimator. Its methods check what they get, and hand it on to the answers."""
