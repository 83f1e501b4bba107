"""One reader per file format. Each returns a tree of values and knows nothing of channels."""
