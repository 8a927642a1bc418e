"""Plans: the fewest servers that meet some targets, and the words to say so."""
