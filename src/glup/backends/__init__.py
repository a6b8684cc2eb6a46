"""Loops and memory, for each kind of device. The formulas that they run come from the methods."""
