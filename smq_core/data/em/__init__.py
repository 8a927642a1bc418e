"""Fits arrivals and service times, both made of Erlang branches, by expectation-maximisation."""
