"""Finding the report notebooks, executing them and writing their pages."""
