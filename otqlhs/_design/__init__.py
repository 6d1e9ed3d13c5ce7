"""One drawn design: its estimators, its files, and running the model on it."""
