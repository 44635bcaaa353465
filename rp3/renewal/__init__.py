"""Lifetimes, their transforms, and the renewal and semi-Markov processes that are built from them."""
