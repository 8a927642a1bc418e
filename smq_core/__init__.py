"""Exact distributions for queues whose arrivals, service times and types are correlated."""
