"""Running the Coq proofs of theory/coq/, and tying the Python formulas to them."""
