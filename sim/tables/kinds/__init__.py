"""From full rows to records, with a module for each kind of table."""
