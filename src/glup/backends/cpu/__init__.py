"""The CPU: explicit vectors, the kernel cache and the thread pool."""
