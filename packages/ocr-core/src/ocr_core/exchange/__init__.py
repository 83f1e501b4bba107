"""More Eves than one search holds: every point of a zone, or a map of listed Eves."""
