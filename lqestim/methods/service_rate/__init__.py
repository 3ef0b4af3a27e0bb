"""The service rate, from the readings alone."""
