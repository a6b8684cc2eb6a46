"""The built-in operators that make a matte, and what they share."""
