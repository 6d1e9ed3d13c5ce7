"""A study: its runs, the law of its inputs, and one fit of all its outputs."""
