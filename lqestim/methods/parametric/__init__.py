"""Fits of parametric families of input."""
