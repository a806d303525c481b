"""A law through the results at several temperatures, or sizes of the box."""
