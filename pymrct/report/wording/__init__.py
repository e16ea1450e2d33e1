"""Results in words and tables. Each result names the module here whose ``summarise`` describes it."""
