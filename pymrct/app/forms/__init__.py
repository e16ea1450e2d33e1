"""The fields of the app, and the values that they stand for."""
