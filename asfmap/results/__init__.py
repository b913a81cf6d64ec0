"""The keys of the dicts that the public functions return, for editors and type checkers.

At run time each result is a plain dict. The keys are released; the names of these types are not.
"""
