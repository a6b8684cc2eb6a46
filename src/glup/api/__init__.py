"""The public calls, one a file, and the checks of their input."""
