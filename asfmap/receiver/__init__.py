"""The .asfm receiver file."""
