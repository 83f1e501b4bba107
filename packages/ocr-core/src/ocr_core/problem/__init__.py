"""What the user states: channels and requirements, in physical units."""
