"""Outside operators: a user's function, program or model."""
