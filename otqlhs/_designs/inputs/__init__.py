"""Whatever the user gave, checked and turned into blocks and pools of points."""
