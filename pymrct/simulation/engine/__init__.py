"""Running many trials: their true effects, their analysis, and the workers."""
