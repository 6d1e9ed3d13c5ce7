"""A user's table, from the door to the files."""
