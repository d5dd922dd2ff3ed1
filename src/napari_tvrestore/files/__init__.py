"""Reading and writing images with their calibration, and recipes."""
