"""Making designs: from the inputs to cells, and from cells to weighted points."""
