"""The inputs as series of their own: their gaps, their futures and feedback from the output."""
