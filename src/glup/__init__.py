"""Guided linear upsampling: run a slow image operator small, and bring its result back to full size."""
