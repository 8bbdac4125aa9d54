"""The officer's page: `render` fills the template, and `charts` gives its script their data."""
