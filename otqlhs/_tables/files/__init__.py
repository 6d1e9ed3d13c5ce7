"""Text tables as people really save them, and writing that never leaves half a file."""
