"""The columns by which an exported samples table keeps its uncertainty and its verdict."""
