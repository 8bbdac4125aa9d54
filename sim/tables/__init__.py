"""A programme's survey and treatment files, as people save them."""
