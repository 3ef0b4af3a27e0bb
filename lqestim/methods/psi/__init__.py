"""Estimates of ψ, the inverse of the exponent at the sampling rate."""
