"""One server and an unlimited room: Sengupta's queue, and M/G/1."""
