"""Tables with a row per region: what the columns hold, which rows are regions, and whether all agrees."""
