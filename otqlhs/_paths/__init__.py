"""Sample paths of the posterior: models that the runs leave plausible. All is in arrays."""
