"""The check on a design before it is returned, and what is said about it."""
