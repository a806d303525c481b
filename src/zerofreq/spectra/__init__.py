"""Sequences become a spectrum."""
