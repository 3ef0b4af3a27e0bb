"""The input that the readings imply, with no model of how it varies over time."""
