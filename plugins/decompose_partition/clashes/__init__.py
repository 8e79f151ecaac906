"""Quick proofs that no split can keep the hard rules. Errors use the user's row positions."""
