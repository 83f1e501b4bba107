"""What is asked: channels, requirements, error statistics, and the shape of an answer."""
