"""Queues whose room is finite, so that whoever finds it full is lost. They are stable at any load."""
