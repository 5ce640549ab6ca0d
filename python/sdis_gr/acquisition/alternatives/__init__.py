"""Models of what is not a PSK signal. They compete with the fits, so nothing is forbidden by name. See `table.py`."""
