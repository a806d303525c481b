"""The sinusoid with harmonics, instruments, a trend or correlated noise."""
