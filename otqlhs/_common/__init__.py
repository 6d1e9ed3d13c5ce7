"""What every subpackage shares: array types, argument checks, warnings and seeds."""
