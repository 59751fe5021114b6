"""What the classical methods share: their data, least squares, the Padé tables and the rule that reads them."""
