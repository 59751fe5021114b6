"""The parts of a page: its tables and its drawings."""
