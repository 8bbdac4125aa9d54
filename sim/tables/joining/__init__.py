"""From the records of several tables to one history for each village."""
