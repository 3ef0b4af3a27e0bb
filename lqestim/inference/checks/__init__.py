"""Checks of a record against the model's assumptions."""
