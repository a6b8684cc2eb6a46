"""The general method, for a target of which nothing is known. It keeps the rules for arrays in docs/python.md."""
