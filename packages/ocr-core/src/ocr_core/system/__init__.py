"""What the solver sees: links, error models and surfaces, in normalised units."""
