"""The stages that make data, right rotations and frames of a signal's symbols."""
