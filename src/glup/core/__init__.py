"""Arrays in, arrays out: the method and the kernels that run it. Private; nothing here checks its input."""
