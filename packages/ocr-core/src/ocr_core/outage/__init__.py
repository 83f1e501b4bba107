"""How likely an Eve is to exceed her cap: the Bernstein bound, and the exact value."""
