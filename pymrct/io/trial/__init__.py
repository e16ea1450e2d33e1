"""Trial files: their schema, and the designs that they describe."""
