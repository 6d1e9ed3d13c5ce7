"""One drawn design: its estimators, its file, and the designs made from it."""
