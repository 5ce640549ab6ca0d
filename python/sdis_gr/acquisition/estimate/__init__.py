"""Features of samples, such as clock lines, carrier lines, sweep, slope. Each is a pure function."""
