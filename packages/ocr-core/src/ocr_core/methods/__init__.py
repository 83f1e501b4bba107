"""Ways to find a design. Each takes a `System` and a `Task` and returns an `Outcome`."""
