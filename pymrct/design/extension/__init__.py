"""A cohort that one region enrols after the global trial has closed."""
