"""Sweeps, limits, twins and simulation: questions that take more than one solve."""
