"""WHO's stop surveys: when a zone passes them, and what a pass is worth."""
