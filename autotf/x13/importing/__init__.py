"""Other programs' models as a table and settings for a batch: X-13's specs and JDemetra+'s workspaces."""
