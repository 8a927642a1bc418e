"""What belongs to the server's process rather than to one browser tab."""
