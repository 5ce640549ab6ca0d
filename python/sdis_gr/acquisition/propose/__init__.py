"""Moves: each makes models to try, from a view's features or from a fit. `table.py` lists them."""
