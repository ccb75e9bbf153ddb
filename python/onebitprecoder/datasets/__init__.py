"""A file's arrays as channel frames.

A *reading* gives each axis of an array a role (layout.py). readings.py lists those that the shape,
the names and the habits of known tools (tools.py) allow. judge.py weighs them by what the numbers
show (evidence.py), and subcarriers.py does the same for the order of the subcarriers. Where they
cannot decide, opening.py tries each reading, and offers those that run.

frame_reader.py picks frames, users and antennas, wideband.py turns a response into taps, and
mean_power.py measures the file's power. channel_file.py puts all that together.
"""
