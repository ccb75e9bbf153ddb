"""Precoding from files to files: symbols or payload bytes in, transmit samples out."""
