"""Many queues, and a queue over time: one analysis for each series and period, in one table."""
