"""The parser of text tables."""
