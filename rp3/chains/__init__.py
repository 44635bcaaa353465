"""Markov chains: event tables, generators, and one module for each family of algorithms."""
