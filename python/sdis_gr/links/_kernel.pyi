"""Built from lib/links. The header in include/sdis_gr/links explains each argument."""

from sdis_gr.model.arrays import Octets

class ReedSolomon:
    """Each row is a word, which is changed in place."""

    def __init__(self, polynomial: int, first_root: int, spacing: int, parity: int) -> None: ...
    def encode(self, words: Octets) -> None: ...
    def correct(self, words: Octets) -> list[int]: ...

def viterbi(soft: Octets) -> Octets:
    """The K = 7 code's data, from the outputs of 133 and 171 in turn, each from 0 for a sure zero to 255."""
