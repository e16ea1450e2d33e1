"""The browser app: forms for a trial file and for an analysis, and their results. Nothing here is public."""
