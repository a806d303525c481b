"""The posterior of the frequency of a periodic signal."""
