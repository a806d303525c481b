"""Columns and arrays become checked runs."""
