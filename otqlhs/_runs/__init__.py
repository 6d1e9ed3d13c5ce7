"""Running a model on points, in Python or through files. It knows nothing of cells."""
