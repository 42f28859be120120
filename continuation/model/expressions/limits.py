"""The limits that keep the time and memory for reading any model file in proportion to its size."""

from continuation.errors import ModelError

TEXT_BYTES = 4_000_000  # a TOML or XPP file, and an XPP file again once its arrays are written out
SBML_BYTES = 20_000_000
SBML_PARTS = 400_000  # elements and attributes; libsbml needs up to 2 kB for each
SBML_TERMS = 2_000  # in one sum or product, which libsbml holds as a tree of that depth
SBML_FILES = 50  # of a hierarchical model, and its levels
SBML_FLAT_PARTS = 40_000  # tags in all its submodels; libsbml takes quadratic time to put them together
NAME_LENGTH = 200
NESTING = 100  # parentheses, signs, powers and calls within each other
LINES = 200_000  # of an XPP file once its arrays are written out
BESSEL_ORDER = 50  # from about 86 on, SciPy gives 0 for Y at large arguments
POLYGAMMA_ORDER = 10  # far beyond, its series underflows before its value does
EXPANSION = 1_000_000  # operations met while functions, sums and delays are written out


class Budget:
    """Counts work that a short text can demand any amount of."""

    def __init__(self, what: str) -> None:
        self.what, self.left = what, EXPANSION

    def spend(self, operations: int = 1) -> None:
        self.left -= operations
        if self.left < 0:
            raise ModelError(f"needs more than the limit of {EXPANSION:,} operations to write out {self.what}.")
