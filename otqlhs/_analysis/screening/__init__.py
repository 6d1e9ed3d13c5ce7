"""What the two screenings share: their permutations, corrections and table."""
