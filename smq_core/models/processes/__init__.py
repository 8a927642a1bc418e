"""The kinds of distribution and process that arrivals and service are made of."""
