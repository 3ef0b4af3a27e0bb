"""The laws of the workload, the sojourn time and the busy period."""
