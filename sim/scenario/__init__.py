"""What to simulate: villages, their treatment and their surveys, from Python or a file."""
