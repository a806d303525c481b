"""Small helpers, and the one table of units."""
