"""The simulation that checks a plan when it is shown. Its time is bounded, and it compiles nothing."""
