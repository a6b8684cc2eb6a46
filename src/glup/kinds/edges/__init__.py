"""Redraws a mask's edges: a right one is kept, a hard one is drawn clean, and a soft one is matted."""
