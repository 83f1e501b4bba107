"""Local search over beams, noise and phases, with many starts in one array."""
