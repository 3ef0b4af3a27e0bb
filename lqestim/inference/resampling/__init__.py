"""Resampling schemes, replicates and the intervals that follow."""
