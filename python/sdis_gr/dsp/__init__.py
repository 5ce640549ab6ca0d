"""Filters, resampling, tuning and spectra. Nothing here knows a modulation."""
