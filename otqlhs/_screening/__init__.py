"""What the two screenings share: their runs, permutations, corrections and table."""
