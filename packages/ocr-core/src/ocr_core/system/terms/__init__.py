"""A user's own constraints and cost, as the search sees them."""
