"""One constant service time on any number of servers, seen once per service time."""
