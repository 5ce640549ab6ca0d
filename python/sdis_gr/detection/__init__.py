"""Baseband and a channel in; log-likelihood ratios (LLRs) and the tracked channel out."""
