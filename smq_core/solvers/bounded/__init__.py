"""Gaps and service times that are bounded: so tightly that nobody waits, or to the multiples of one length."""
