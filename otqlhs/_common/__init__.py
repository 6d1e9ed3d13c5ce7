"""What every room shares: array types, argument checks, warnings and seeds."""
