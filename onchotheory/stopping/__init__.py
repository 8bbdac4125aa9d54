"""The statistics of the surveys that decide whether treatment may stop."""
