"""Approximations, for queues that have no exact method or too large a one. Each checks its own result."""
