"""What is known about a mask, a depth map or an edit, beyond what the general method assumes."""
