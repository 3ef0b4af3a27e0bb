"""Estimates of the arrival rate and the job sizes."""
