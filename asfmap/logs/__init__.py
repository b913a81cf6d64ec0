"""Readers of the files that users bring. They know no physics."""
