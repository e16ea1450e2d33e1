"""The endpoints, each defined once in a module of its own."""
