"""DVB-S2 (EN 302 307-1): a receiver that locks by headers, and iterates between the detector and the decoders."""
