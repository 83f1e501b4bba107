"""One reader per file format. Each returns named arrays and knows nothing of channels."""
