"""From a table laid out for the eye to one full row for each place and time."""
