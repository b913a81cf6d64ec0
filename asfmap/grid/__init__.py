"""From samples to node values and their error. Arrays in, arrays out."""
