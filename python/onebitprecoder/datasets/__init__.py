"""A file's arrays as channel frames. channel_file.py puts these steps together.

1. chosen_array.py finds the array, and gives each of its axes a role. That is a *reading*
   (layout.py). readings.py lists those that are possible, and judge.py chooses among them.
2. frame_reader.py picks frames, users and antennas, and paths.py works out a response from paths.
3. response.py turns a response into taps. subcarriers.py places it, and wideband.py fits it.
4. mean_power.py measures the power that `normalize` divides by.

Where a step cannot decide, it raises Ambiguous. opening.py then tries each choice, and offers those
that run.
"""
