"""The disease that plans avert, and what they cost."""
