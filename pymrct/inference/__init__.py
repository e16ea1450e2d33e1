"""From regional estimates to verdicts: the formulas that design, analysis and simulation share."""
