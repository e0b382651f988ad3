"""Loops that numba compiles. Import them where they are called, so that nothing else waits."""
