"""Measurements of speed and quality, for `gr_onebit bench`."""
