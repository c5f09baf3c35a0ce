"""Proof, for every method alike: a flow that fits, and link prices that bound the optimum."""
