"""Sync words and differential decoding, which resolve the phase ambiguity."""
