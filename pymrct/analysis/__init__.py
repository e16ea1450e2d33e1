"""After the trial: from an estimate and a variance per region to the verdicts."""
