"""What results share: measures, summaries, intervals, plots, and the files that hold them."""
