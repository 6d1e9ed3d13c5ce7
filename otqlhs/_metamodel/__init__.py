"""A fit of all the outputs, and points of the inputs to read it at."""
