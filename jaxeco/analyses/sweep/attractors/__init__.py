"""What runs do in the long term: their fates, their peaks, and the basins of their attractors."""
