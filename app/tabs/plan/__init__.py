"""The Capacity tab: a plan from a few numbers, or for the model."""
