"""The Lévy processes that feed a queue, and their Laplace exponents."""
