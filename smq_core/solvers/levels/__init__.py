"""Queues solved as a Markov chain whose level is the number of customers in the system."""
