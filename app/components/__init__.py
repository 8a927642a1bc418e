"""The parts that the page is made of, and their styles."""
