"""A study as data: the documents that its file and its pickles hold."""
