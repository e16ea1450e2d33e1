"""What each command runs, for the command line and the app alike."""
