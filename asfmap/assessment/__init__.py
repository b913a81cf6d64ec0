"""What a map is worth in metres, and how to improve it."""
