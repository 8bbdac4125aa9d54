"""What was found: measures, summaries, intervals, figures, and the files that hold them."""
