"""Estimates of the Laplace exponent φ, and the queue that is fitted to them."""
